package release

import (
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"

	"ringwatch/integration/testenv"
)

func TestTheReleasedAPIStillHolds(t *testing.T) {
	t.Parallel()
	released, today := loadSurface(t, Source(t)), loadSurface(t, testenv.Root(t))
	for _, name := range []string{"ltl.Parse", "topology.Load", "schemas.Verdict", "services/monitor.Run"} {
		if released.Scope().Lookup(exportMark+name) == nil {
			t.Errorf("the comparison does not see %s", name)
		}
	}
	for _, change := range breaks(released, today) {
		t.Error(change)
	}
}

// A golden file is the only witness of a format once the code writes a newer one.
func TestTheReleasedGoldenFilesAreKept(t *testing.T) {
	t.Parallel()
	goldens := func(root string) map[string]string {
		names := map[string]string{}
		check(t, filepath.WalkDir(root, func(path string, entry os.DirEntry, err error) error {
			if err != nil || entry.IsDir() || filepath.Base(filepath.Dir(path)) != "testdata" || !strings.Contains(entry.Name(), "v1") {
				return err
			}
			content, err := os.ReadFile(path)
			names[string(content)] = strings.TrimPrefix(path, root)
			return err
		}))
		return names
	}
	released, today := goldens(Source(t)), goldens(testenv.Root(t))
	if len(released) < 4 {
		t.Errorf("only %d golden files were found in the release", len(released))
	}
	for content, name := range released {
		if today[content] == "" {
			t.Errorf("the release's %s has been changed or deleted", name)
		}
	}
}

func breaks(released, today *types.Package) (messages []string) {
	for _, change := range apidiff.Changes(released, today).Changes {
		if !change.Compatible {
			messages = append(messages, strings.ReplaceAll(change.Message, exportMark, ""))
		}
	}
	return messages
}

// loadSurface reads the compiler's export data for the module in dir.
func loadSurface(t *testing.T, dir string) *types.Package {
	list := exec.Command("go", "list", "-buildvcs=false", "-export", "-f", `{{if ne .Name "main"}}{{.ImportPath}} {{.Export}}{{end}}`,
		"./ltl/...", "./topology/...", "./schemas/...", "./services/...")
	list.Dir, list.Stderr = dir, t.Output()
	output, err := list.Output()
	check(t, err)
	files := map[string]string{}
	for line := range strings.Lines(string(output)) {
		if path, file, _ := strings.Cut(strings.TrimSpace(line), " "); file != "" && !isInternal(path) {
			files[path] = file
		}
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(files[path]) })
	var public []*types.Package
	for path := range files {
		pkg, err := compiled.Import(path)
		check(t, err)
		public = append(public, pkg)
	}
	return surfaceOf("ringwatch", public)
}

// toyModule has the source of each package, by import path.
type toyModule struct {
	sources map[string]string
	checked map[string]*types.Package
}

func (m toyModule) Import(importPath string) (*types.Package, error) {
	if pkg := m.checked[importPath]; pkg != nil {
		return pkg, nil
	}
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, importPath, "package "+path.Base(importPath)+";"+m.sources[importPath], 0)
	if err == nil {
		m.checked[importPath], err = (&types.Config{Importer: m}).Check(importPath, files, []*ast.File{file}, nil)
	}
	return m.checked[importPath], err
}

func toySurface(t *testing.T, sources map[string]string) *types.Package {
	module := toyModule{sources, map[string]*types.Package{}}
	var public []*types.Package
	for path := range sources {
		pkg, err := module.Import(path)
		check(t, err)
		if strings.HasPrefix(path, "m/") && !isInternal(path) {
			public = append(public, pkg)
		}
	}
	return surfaceOf("m", public)
}

func TestTheAPIGuardPassesMovesAndFailsOnBreaks(t *testing.T) {
	const iter = `type Seq[T any] func(func(T) bool)`
	released := map[string]string{
		"iter":              iter,
		"m/tool":            `func Help() {}`,
		"m/internal/stream": `type Client struct{ n int }; func (*Client) Ping() {}; type Range struct{ End int }`,
		"m/replay": `import ("iter"; "m/internal/stream"); const Limit = 1
			type Options struct{ Until int; Client *stream.Client }; func (Options) Valid() bool { return true }
			type Sink interface{ Put(int) }
			func Run(Options, Sink) (r stream.Range, keys iter.Seq[string]) { return }`,
	}
	moved := map[string]string{
		"iter":                    iter,
		"m/tool":                  `func Help() {}; func Added() {}`,
		"m/internal/kafka/stream": `type Client struct{}; type Extent struct{ Start, End int }`,
		"m/internal/engine": `import "m/internal/kafka/stream"
			type Settings struct{ Until int; Client *stream.Client; Added bool }; func (Settings) Valid() bool { return true }
			type Sink interface{ Put(int) }`,
		"m/replay": `import ("iter"; "m/internal/engine"; "m/internal/kafka/stream"); const Limit = 1
			type Options = engine.Settings; type Sink = engine.Sink
			func Run(Options, Sink) (r stream.Extent, keys iter.Seq[string]) { return }`,
	}
	if found := breaks(toySurface(t, released), toySurface(t, moved)); found != nil {
		t.Errorf("moves and additions count as breaks: %q", found)
	}
	for _, planted := range []struct{ pkg, from, to, want string }{
		{"m/tool", "Help", "help", "tool.Help: removed"},
		{"m/replay", "Limit = 1", "Limit = 2", "replay.Limit: value changed"},
		{"m/replay", "type Options = engine.Settings", "type Options struct{}", "Until: removed"},
		{"m/replay", "Run(Options, Sink)", "Run(Options, Sink, int)", "replay.Run: changed"},
		{"m/replay", "Seq[string]", "Seq[int]", "iter.Seq"},
		{"m/internal/engine", "Until int", "Until string", "Until: changed from int to string"},
		{"m/internal/engine", "Valid", "valid", "Valid: removed"},
		{"m/internal/engine", "Put(int)", "Put(int); Close()", "Close: added"},
		{"m/internal/engine", "Added bool", "Added []int", "old is comparable"},
		{"m/internal/kafka/stream", "Start, End", "Start", "End: removed"},
	} {
		broken := maps.Clone(moved)
		broken[planted.pkg] = strings.Replace(moved[planted.pkg], planted.from, planted.to, 1)
		if found := breaks(toySurface(t, released), toySurface(t, broken)); !strings.Contains(strings.Join(found, "\n"), planted.want) {
			t.Errorf("with %q for %q: got %q, want %q", planted.to, planted.from, found, planted.want)
		}
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
