package testenv

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
)

// Golden fails unless the file at path holds exactly got. A missing file is
// written, and the test still fails, so that it gets looked at and committed.
// An existing one is never rewritten: a changed format needs a new version.
func Golden(t testing.TB, path string, got []byte) {
	t.Helper()
	want, err := os.ReadFile(path)
	if os.IsNotExist(err) {
		if err = os.MkdirAll(filepath.Dir(path), 0o755); err == nil {
			err = os.WriteFile(path, got, 0o644)
		}
		t.Errorf("%s was missing and has been written (error: %v)", path, err)
	} else if err != nil || !bytes.Equal(got, want) {
		t.Errorf("%s holds\n%q\nbut the code now writes\n%q\n(error: %v)", path, want, got, err)
	}
}
