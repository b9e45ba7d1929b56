// Command release builds what users download: an archive with a static binary
// for each target, a Debian package for each Linux one, and their checksums.
//
//	go run ./deploy/release -version 1.2.0
package main

import (
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const allTargets = "linux/amd64,linux/arm64,darwin/amd64,darwin/arm64,windows/amd64,windows/arm64"

// versionPattern is what both a file name and Debian accept.
var versionPattern = regexp.MustCompile(`^\d+\.\d+\.\d+([-+][0-9A-Za-z.+-]*[0-9A-Za-z])?$`)

// release is one run of the command.
type release struct {
	// root is the checkout, out takes the results, and work is scratch.
	root, out, work string
	version         string
	// date is the commit's. Every file gets it, so that a commit always gives the same bytes.
	date time.Time
	// maintainer is the commit's author.
	maintainer string
	// env is added to that of the programs that it runs.
	env []string
}

func main() {
	version := flag.String("version", "", "the version, such as 1.2.0 (default: the commit's tag, or else its date and hash)")
	targets := flag.String("targets", allTargets, "the systems to build for")
	out := flag.String("out", "dist", "the folder for the results, new or empty")
	flag.Parse()
	if flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	if err := build(*version, strings.Split(*targets, ","), *out); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func build(version string, targets []string, out string) error {
	for _, target := range targets {
		if !slices.Contains(strings.Split(allTargets, ","), target) {
			return fmt.Errorf("-targets: %q is not one of %s", target, allTargets)
		}
		if _, err := exec.LookPath("dpkg-deb"); err != nil && strings.HasPrefix(target, "linux/") {
			return fmt.Errorf("the Debian package needs dpkg-deb: %w", err)
		}
	}
	if old, _ := os.ReadDir(out); len(old) > 0 {
		return fmt.Errorf("-out: %s is not empty", out)
	}
	r, err := describe(version)
	if err != nil {
		return err
	}
	if r.out, err = filepath.Abs(out); err != nil {
		return err
	}
	if r.work, err = os.MkdirTemp("", "ringwatch-release-"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(r.work) }()
	if err := os.MkdirAll(r.out, 0o755); err != nil {
		return err
	}
	manuals, err := r.manuals()
	if err != nil {
		return err
	}
	for _, target := range targets {
		fmt.Println("building", r.version, "for", target)
		if err := r.pack(target, manuals); err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
	}
	return r.writeChecksums()
}

// describe asks git about the checkout.
func describe(version string) (r release, err error) {
	if r.root, err = r.run("git", "rev-parse", "--show-toplevel"); err != nil {
		return r, err
	}
	commit, err := r.run("git", "log", "-1", "--no-show-signature", "--format=%ct %h %an <%ae>")
	if err != nil {
		return r, err
	}
	fields := strings.SplitN(commit, " ", 3)
	seconds, err := strconv.ParseInt(fields[0], 10, 64)
	if err != nil {
		return r, err
	}
	r.date, r.maintainer = time.Unix(seconds, 0).UTC(), fields[2]
	if version == "" {
		if version, err = r.run("git", "describe", "--tags", "--exact-match", "--match", "v[0-9]*"); err != nil {
			version = "0.0.0-" + r.date.Format("20060102150405") + "-" + fields[1]
		}
		if changes, err := r.run("git", "status", "--porcelain"); err != nil || changes != "" {
			version += "+dirty"
		}
	}
	if r.version = strings.TrimPrefix(version, "v"); !versionPattern.MatchString(r.version) {
		return r, fmt.Errorf("the version %q is not like 1.2.0 or 1.2.0-rc.1", version)
	}
	return r, nil
}

// run gives a program's output.
func (r release) run(program string, args ...string) (string, error) {
	cmd := exec.Command(program, args...)
	// Without cgo, a binary needs no C library.
	cmd.Dir, cmd.Env = r.root, append(os.Environ(), "CGO_ENABLED=0", fmt.Sprint("SOURCE_DATE_EPOCH=", r.date.Unix()))
	cmd.Env = append(cmd.Env, r.env...)
	output, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%s: %w\n%s", cmd, err, exit.Stderr)
	}
	return strings.TrimSpace(string(output)), err
}

func (r release) writeChecksums() error {
	results, err := readFiles(r.out)
	if err != nil {
		return err
	}
	var sums []byte
	for _, f := range results {
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(f.data), f.path)
	}
	return os.WriteFile(filepath.Join(r.out, "SHA256SUMS"), sums, 0o644)
}
