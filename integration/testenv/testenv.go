// Package testenv finds what tests need from outside the repository. What is
// missing skips the test, or fails it when CI=true.
package testenv

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Missing ends a test that cannot run here.
func Missing(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s (a failure because CI=true)", why)
	}
	t.Skip(why)
}

// SkippedVariable names a file that gets a line for each outside data set that was skipped.
const SkippedVariable = "RINGWATCH_TEST_SKIPPED"

// Shared is the absolute path of a file in the folder "shared" beside the project.
// The folder is not part of a clone, so without it even CI only skips.
func Shared(t testing.TB, rel string) string {
	t.Helper()
	return sharedIn(t, filepath.Join(Root(t), "..", "shared"), rel)
}

func sharedIn(t testing.TB, folder, rel string) string {
	t.Helper()
	if _, err := os.Stat(folder); os.IsNotExist(err) {
		if err := noteSkipped(rel); err != nil {
			t.Fatal(err)
		}
		t.Skipf("needs %s, and there is no folder %s", rel, folder)
	}
	path := filepath.Join(folder, rel)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "needs the shared test data: "+err.Error())
	}
	return path
}

func noteSkipped(set string) error {
	list := os.Getenv(SkippedVariable)
	if list == "" {
		return nil
	}
	file, err := os.OpenFile(list, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o644)
	if err != nil {
		return err
	}
	_, err = file.WriteString(set + "\n")
	return errors.Join(err, file.Close())
}

// Tool is the path of an installed program.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, "needs "+name+" on the PATH")
	}
	return path
}

// startDir is taken before any test can change the working directory.
var startDir, startErr = os.Getwd()

// Root is the folder that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	if startErr != nil {
		t.Fatal(startErr)
	}
	for dir := startDir; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatalf("no go.mod above %s", startDir)
	return ""
}
