package main

import (
	"archive/zip"
	"debug/elf"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"ringwatch/integration/testenv"
)

func TestThePackageInstallsAndRunsTheDemo(t *testing.T) {
	if runtime.GOOS != "linux" || testing.Short() {
		t.Skip("builds and installs a Debian package")
	}
	dpkg, out, root := testenv.Tool(t, "dpkg"), t.TempDir(), t.TempDir()
	if err := build("v1.2.0-rc.1", []string{"linux/" + runtime.GOARCH}, out); err != nil {
		t.Fatal(err)
	}
	says := func(dir, want, program string, args ...string) {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir, cmd.Env = dir, []string{"HOME=" + dir, "PATH=/usr/sbin:/usr/bin:/sbin:/bin"}
		if output, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(output), want) {
			t.Fatalf("%s: %v; want %q in:\n%s", cmd, err, want, output)
		}
	}
	deb, archive := "ringwatch_1.2.0-rc.1_"+runtime.GOARCH+".deb", "ringwatch_1.2.0-rc.1_linux_"+runtime.GOARCH
	says(out, deb+": OK\n"+archive+".tar.gz: OK\n", "sha256sum", "--check", "SHA256SUMS")
	says(out, "", "tar", "-xf", archive+".tar.gz")
	says(out, "ringwatch version v1.2.0-rc.1\n", filepath.Join(out, archive, "ringwatch"), "--version")

	// dpkg keeps its database and its log below the root too, so the machine is left as it was.
	if err := os.MkdirAll(filepath.Join(root, "var/lib/dpkg/updates"), 0o755); err != nil {
		t.Fatal(err)
	}
	inRoot := []string{"--root", root, "--log", filepath.Join(root, "dpkg.log"), "--force-not-root", "--path-include=*"}
	says(out, "ringwatch (1.2.0~rc.1)", dpkg, append(inRoot, "--install", deb)...)
	installed := filepath.Join(root, "usr/bin/ringwatch")
	says(t.TempDir(), "One central replay of all the events gives the same verdicts.", installed, "demo")
	says(root, "Run the ring in lock step", "zcat", "usr/share/man/man1/ringwatch-simulate.1.gz")
	says(root, "complete -o default", "bash", "-c", ". usr/share/bash-completion/completions/ringwatch && complete -p ringwatch")
	says(root, "#compdef ringwatch", "cat", "usr/share/zsh/vendor-completions/_ringwatch")
	says(root, "complete -c ringwatch", "cat", "usr/share/fish/vendor_completions.d/ringwatch.fish")

	binary, err := elf.Open(installed)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = binary.Close() }()
	if slices.ContainsFunc(binary.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		t.Error("the binary is not static")
	}
}

func TestTheZipHoldsItsFiles(t *testing.T) {
	r := release{out: t.TempDir()}
	if err := r.writeZip("name", []file{{"ringwatch.exe", 0o755, []byte("MZ")}}); err != nil {
		t.Fatal(err)
	}
	archive, err := zip.OpenReader(filepath.Join(r.out, "name.zip"))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = archive.Close() }()
	if data, err := fs.ReadFile(archive, "name/ringwatch.exe"); string(data) != "MZ" {
		t.Errorf("got %q, %v", data, err)
	}
}

func TestMistakesAreRefusedBeforeAnyBuild(t *testing.T) {
	for _, c := range []struct{ version, target, out, want string }{
		{"1.2.0", "macos/arm64", t.TempDir(), `"macos/arm64" is not one of`},
		{"1.2", "darwin/arm64", t.TempDir(), "is not like 1.2.0"},
		{"1.2.0", "darwin/arm64", ".", "is not empty"},
	} {
		if err := build(c.version, []string{c.target}, c.out); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
