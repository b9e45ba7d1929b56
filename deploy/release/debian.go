package main

import (
	"crypto/md5"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// control has no Depends, as the binary is static and holds its time zones.
const control = `Package: ringwatch
Version: %s
Architecture: %s
Maintainer: %s
Installed-Size: %d
Recommends: ca-certificates
Section: admin
Priority: optional
Description: monitor for rules that span services on Kafka
 ringwatch watches event-sourced services on Kafka and says when a temporal
 rule that spans them is broken.
`

// writeDebian packs files whose paths are below /usr.
func (r release) writeDebian(arch string, files []file) error {
	// Debian sorts 1.2.0~rc.1 before 1.2.0, and would read a hyphen as its own revision.
	version := strings.ReplaceAll(r.version, "-", "~")
	var members []file
	var sums []byte
	size := 0
	for _, f := range files {
		if f.path = "usr/" + f.path; strings.HasPrefix(f.path, "usr/share/man/") {
			f.path, f.data = f.path+".gz", gzipped(f.data)
		}
		members, size = append(members, f), size+len(f.data)/1024+1
		sums = fmt.Appendf(sums, "%x  %s\n", md5.Sum(f.data), f.path)
	}
	members = append(members, file{"DEBIAN/md5sums", 0o644, sums},
		file{"DEBIAN/control", 0o644, fmt.Appendf(nil, control, version, arch, r.maintainer, size)})
	tree, err := os.MkdirTemp(r.work, "debian-")
	if err != nil {
		return err
	}
	for _, f := range members {
		if err := f.writeBelow(tree); err != nil {
			return err
		}
	}
	_, err = r.run("dpkg-deb", "--root-owner-group", "-Zgzip", "-z6", "--build", tree, filepath.Join(r.out, "ringwatch_"+r.version+"_"+arch+".deb"))
	return err
}

// writeBelow sets each mode itself, or the builder's umask would end up in the package.
func (f file) writeBelow(tree string) error {
	path := filepath.Join(tree, f.path)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	if err := os.WriteFile(path, f.data, f.mode); err != nil {
		return err
	}
	for mode := f.mode; strings.HasPrefix(path, tree); path, mode = filepath.Dir(path), fs.FileMode(0o755) {
		if err := os.Chmod(path, mode); err != nil {
			return err
		}
	}
	return nil
}
