// Package starter writes a first spec and its test.
package starter

import (
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"ringwatch/schemas"
)

var (
	//go:embed spec.yaml
	specTemplate string
	//go:embed test.yaml
	testTemplate string

	// goodName suits a topic, a file and a command line alike.
	goodName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$`)
)

// Files are the paths that Write made.
type Files struct{ Spec, Test, Schema string }

// Write puts NAME.yaml, NAME_test.yaml and the JSON Schema into a folder. If a
// file of one of those names has other content, it writes nothing.
func Write(folder, name string) (Files, error) {
	if !goodName.MatchString(name) {
		return Files{}, fmt.Errorf("the name %q cannot begin a topic's name; use up to 100 of A-Z, a-z, 0-9, '.', '_' and '-'", name)
	}
	files := Files{
		Spec:   filepath.Join(folder, name+".yaml"),
		Test:   filepath.Join(folder, name+"_test.yaml"),
		Schema: filepath.Join(folder, "spec.schema.json"),
	}
	contents := []struct{ path, text string }{
		{files.Spec, strings.Replace(specTemplate, `"NAME"`, asYAML(name), 1)},
		{files.Test, strings.ReplaceAll(testTemplate, "NAME", name)},
		{files.Schema, schemas.SpecSchema},
	}
	for _, file := range contents {
		existing, err := os.ReadFile(file.path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return Files{}, err
		}
		if err == nil && string(existing) != file.text {
			return Files{}, fmt.Errorf("%s exists already; choose another folder or --name", file.path)
		}
	}
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return Files{}, err
	}
	for _, file := range contents {
		if err := os.WriteFile(file.path, []byte(file.text), 0o666); err != nil {
			return Files{}, err
		}
	}
	return files, nil
}

// asYAML quotes the one name that YAML would read as no value.
func asYAML(name string) string {
	if strings.EqualFold(name, "null") {
		return `"` + name + `"`
	}
	return name
}
