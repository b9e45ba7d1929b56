package topology

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v4"

	"ringwatch/schemas"
)

func compileSchema(t *testing.T, fragment string) *jsonschema.Schema {
	t.Helper()
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(schemas.SpecSchema))
	if err != nil {
		t.Fatal(err)
	}
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("spec.schema.json", document); err != nil {
		t.Fatal(err)
	}
	return compiler.MustCompile("spec.schema.json" + fragment)
}

func validate(t *testing.T, schema *jsonschema.Schema, text string) error {
	t.Helper()
	var value any
	if err := yaml.Unmarshal([]byte(text), &value); err != nil {
		t.Fatal(err)
	}
	return schema.Validate(value)
}

func TestSchemaAcceptsWhatTheLoaderAccepts(t *testing.T) {
	good := []string{
		small, anchored, fullSpec(t), stepSpec(t) + "    retire_after: 40\nlateness: 3\nidle_after: never\n",
		small + "lateness: 0\nmax_future: 1h30m\npartial_after: 1.5s\norder: propositions\nshards: '2'\n",
	}
	examples, _ := filepath.Glob("../examples/*/*.yaml")
	for _, path := range examples {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		if strings.Contains(string(text), "\nprocesses:") {
			good = append(good, string(text))
		}
	}
	schema := compileSchema(t, "")
	for _, text := range good {
		mustParse(t, text)
		if err := validate(t, schema, text); err != nil {
			t.Errorf("%v in\n%s", err, text)
		}
	}
}

func TestSchemaRefusesBadShapes(t *testing.T) {
	schema := compileSchema(t, "")
	for _, bad := range badShapes(t) {
		if validate(t, schema, bad.text) == nil {
			t.Errorf("the schema accepts the spec of which the loader says %s", bad.want)
		}
	}
}

func TestSchemaHasTheLoadersFields(t *testing.T) {
	for fragment, fields := range map[string][]string{"": specFields, "#/$defs/process": processFields, "#/$defs/property": propertyFields} {
		equal(t, fragment, slices.Sorted(maps.Keys(compileSchema(t, fragment).Properties)), slices.Sorted(slices.Values(fields)))
	}
}
