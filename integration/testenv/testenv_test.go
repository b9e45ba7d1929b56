package testenv

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

// ending notes how a test would have ended.
type ending struct {
	testing.TB
	how string
}

func (e *ending) Skipf(string, ...any)  { e.how = "skipped"; runtime.Goexit() }
func (e *ending) Fatalf(string, ...any) { e.how = "failed"; runtime.Goexit() }

func TestInCIAMissingFolderSkipsAndAMissingFileFails(t *testing.T) {
	folder := t.TempDir()
	list := filepath.Join(folder, "skipped")
	t.Setenv("CI", "true")
	t.Setenv(SkippedVariable, list)
	for folder, want := range map[string]string{folder: "failed", filepath.Join(folder, "absent"): "skipped"} {
		test, done := &ending{TB: t}, make(chan struct{})
		go func() {
			defer close(done)
			sharedIn(test, folder, "cases/a.tsv")
		}()
		if <-done; test.how != want {
			t.Errorf("in %s the test %s", folder, test.how)
		}
	}
	if got, err := os.ReadFile(list); string(got) != "cases/a.tsv\n" {
		t.Errorf("the list of skipped sets is %q (%v)", got, err)
	}
}
