package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// file is a member of an archive or a package. Its path has slashes.
type file struct {
	path string
	mode fs.FileMode
	data []byte
}

func readFiles(dir string) (files []file, err error) {
	err = fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(filepath.Join(dir, path))
		files = append(files, file{path, 0o644, data})
		return err
	})
	return files, err
}

// manuals gives the man pages and completions, at their places below /usr.
func (r release) manuals() ([]file, error) {
	dir := filepath.Join(r.work, "manuals")
	if _, err := r.run("go", "run", "-trimpath", "-tags", "manuals", r.linkerFlags(), "./services/ringwatch", "manuals", dir); err != nil {
		return nil, err
	}
	return readFiles(dir)
}

func (r release) linkerFlags() string { return "-ldflags=-s -w -X main.released=v" + r.version }

// pack writes a target's archive, and for Linux its package too.
func (r release) pack(target string, manuals []file) error {
	system, arch, _ := strings.Cut(target, "/")
	r.env = []string{"GOOS=" + system, "GOARCH=" + arch}
	built := filepath.Join(r.work, system+"-"+arch)
	if _, err := r.run("go", "build", "-trimpath", r.linkerFlags(), "-o", built, "./services/ringwatch"); err != nil {
		return err
	}
	binary, err := os.ReadFile(built)
	if err != nil {
		return err
	}
	readme, err := os.ReadFile(filepath.Join(r.root, "README.md"))
	if err != nil {
		return err
	}
	name := strings.Join([]string{"ringwatch", r.version, system, arch}, "_")
	if system == "windows" {
		return r.writeZip(name, []file{{"ringwatch.exe", 0o755, binary}, {"README.md", 0o644, readme}})
	}
	if err := r.writeTar(name, append([]file{{"ringwatch", 0o755, binary}, {"README.md", 0o644, readme}}, manuals...)); err != nil || system != "linux" {
		return err
	}
	return r.writeDebian(arch, append([]file{{"bin/ringwatch", 0o755, binary}, {"share/doc/ringwatch/README.md", 0o644, readme}}, manuals...))
}

// writeTar and writeZip put the files in a folder with the archive's name.
func (r release) writeTar(name string, files []file) error {
	var out bytes.Buffer
	archive := tar.NewWriter(&out)
	for _, f := range files {
		if err := archive.WriteHeader(&tar.Header{Name: name + "/" + f.path, Mode: int64(f.mode), Size: int64(len(f.data)), ModTime: r.date}); err != nil {
			return err
		}
		if _, err := archive.Write(f.data); err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), os.WriteFile(filepath.Join(r.out, name+".tar.gz"), gzipped(out.Bytes()), 0o644))
}

func (r release) writeZip(name string, files []file) error {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, f := range files {
		header := &zip.FileHeader{Name: name + "/" + f.path, Method: zip.Deflate, Modified: r.date}
		header.SetMode(f.mode)
		member, err := archive.CreateHeader(header)
		if err == nil {
			_, err = member.Write(f.data)
		}
		if err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), os.WriteFile(filepath.Join(r.out, name+".zip"), out.Bytes(), 0o644))
}

func gzipped(data []byte) []byte {
	var out bytes.Buffer
	// Writing to memory cannot fail.
	w := gzip.NewWriter(&out)
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}
