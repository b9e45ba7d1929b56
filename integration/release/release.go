// Package release guards what has been released. Its tests compare today's
// exported API with the release's, and have today's binary take over from the
// released one. Both get the release from git history.
package release

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"ringwatch/integration/testenv"
)

// Commit is the release.
const Commit = "c901bb7579b97a27e421290b599077b1d39dfb8e"

// building keeps parallel tests from doing the same work.
var building sync.Mutex

// Source is a folder that holds the release's files.
func Source(t testing.TB) string {
	t.Helper()
	root := testenv.Root(t)
	return cached(t, "source", func(draft string) error {
		if err := run(root, "git", "cat-file", "-e", Commit); err != nil {
			testenv.Missing(t, "needs the release in git history (try git fetch --unshallow): "+err.Error())
		}
		if err := run(root, "git", "archive", "--prefix=source/", "--output", draft+".tar", Commit); err != nil {
			return err
		}
		return run(filepath.Dir(draft), "tar", "-xf", draft+".tar")
	})
}

// Binary is the path of the released ringwatch.
func Binary(t testing.TB) string {
	t.Helper()
	source := Source(t)
	return cached(t, "ringwatch", func(draft string) error {
		return run(source, "go", "build", "-buildvcs=false", "-o", draft, "./services/ringwatch")
	})
}

// cached is a path in the user's cache folder. What create makes is moved there
// whole, so an interrupted or rival run leaves nothing half made.
func cached(t testing.TB, name string, create func(draft string) error) string {
	t.Helper()
	building.Lock()
	defer building.Unlock()
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = os.TempDir()
	}
	dir := filepath.Join(cache, "ringwatch", "release-"+Commit)
	path := filepath.Join(dir, name)
	if exists(path) {
		return path
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	drafts, err := os.MkdirTemp(dir, "draft-")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(drafts) }()
	draft := filepath.Join(drafts, name)
	if err := create(draft); err != nil {
		t.Fatal(err)
	}
	if err := os.Rename(draft, path); err != nil && !exists(path) {
		t.Fatal(err)
	}
	return path
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func run(dir, program string, args ...string) error {
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, output)
	}
	return nil
}
