package main

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"ringwatch/integration/testenv"
	"ringwatch/internal/kafka/embedded"
)

// fileCase is what a run must give. change is made to the spec first, as a message told its reader to.
type fileCase struct {
	change         [2]string
	status         int
	stdout, stderr string
}

const onlyO2 = `\A2026-01-01T10:30:01Z  violated  ships  o2  .*\n\z`

// otherResults has the cases whose right result is in words of its own.
var otherResults = map[string][]fileCase{
	"float-key":      {{status: 1, stdout: `\A\S+  violated  ships  2  .*\n\z`}},
	"nothing-judged": {{status: 2, stderr: `orders +4 +0 +0 +4 `}},
	"ocel-xml":       {{status: 2, stderr: `not XES`}},
	"list-key": {
		{status: 1, stdout: ` o2 `, stderr: `warning: .*list.*each`},
		{change: [2]string{"key: 'event.order'", "keys: {order: {each: event.order}}"}, status: 1, stdout: onlyO2},
	},
	"text-no-year": {
		{status: 2, stderr: `year`},
		{change: [2]string{"    time_format:", "    year: 2026\n    time_format:"}, status: 1, stdout: onlyO2},
	},
	"xes-untimed": {{status: 2, stderr: `time: position`}},
}

// TestSharedFileCases runs each folder's command. Where that finds a violation, so must a replay of what publish makes of the files.
func TestSharedFileCases(t *testing.T) {
	folders, err := filepath.Glob(filepath.Join(testenv.Shared(t, "cases/files"), "*", "expected.txt"))
	if err != nil || len(folders) < 27 {
		t.Fatalf("found %d cases: %v", len(folders), err)
	}
	for _, expected := range folders {
		t.Run(filepath.Base(filepath.Dir(expected)), func(t *testing.T) {
			t.Chdir(filepath.Dir(expected))
			command, right, _ := strings.Cut(readText(t, expected), "\n")
			inputs := strings.Fields(strings.TrimPrefix(command, "command: ringwatch replay spec.yaml"))
			cases := otherResults[filepath.Base(filepath.Dir(expected))]
			if strings.HasPrefix(right, "right: Exactly one verdict: ships violated for o2 at 2026-01-01T10:30:01Z; exit 1.") {
				cases = []fileCase{{status: 1, stdout: onlyO2}}
			}
			if cases == nil {
				t.Fatalf("nothing checks this: %s", right)
			}
			for _, c := range cases {
				spec := filepath.Join(t.TempDir(), "spec.yaml")
				if err := os.WriteFile(spec, []byte(strings.Replace(readText(t, "spec.yaml"), c.change[0], c.change[1], 1)), 0o600); err != nil {
					t.Fatal(err)
				}
				if c.check(t, append([]string{"replay", spec}, inputs...)...); c.status == 1 {
					c.checkThroughKafka(t, spec, inputs)
				}
			}
		})
	}
}

func (c fileCase) check(t *testing.T, args ...string) {
	t.Helper()
	var stdout, stderr bytes.Buffer
	status := execute(t.Context(), args, nil, &stdout, &stderr)
	if status != c.status || !regexp.MustCompile(c.stdout).Match(stdout.Bytes()) || !regexp.MustCompile(c.stderr).Match(stderr.Bytes()) {
		t.Errorf("%q: want %+v, got status %d\n%s%s", args, c, status, &stdout, &stderr)
	}
}

func (c fileCase) checkThroughKafka(t *testing.T, spec string, inputs []string) {
	t.Helper()
	broker, err := embedded.Start(embedded.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer broker.Close()
	fileCase{}.check(t, append([]string{"publish", spec, "--brokers", broker.Addr()}, inputs...)...)
	c.check(t, "replay", spec, "--brokers", broker.Addr())
}

func readText(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}
