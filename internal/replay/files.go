package replay

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"ringwatch/topology"
)

// Files reads arguments of the forms PROCESS=FILE and FILE, where FILE may be a folder or a pattern.
func Files(plan *topology.Plan, args []string) ([]Source, error) {
	var sources []Source
	numbers := map[string]int{}
	for _, arg := range args {
		source, err := parseInput(plan, arg)
		if err != nil {
			return nil, err
		}
		names, err := expand(source.Name)
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			// A file named twice is read once, which is the only way for a pipe.
			switch i, known := numbers[filepath.Clean(name)]; {
			case !known:
				numbers[filepath.Clean(name)], sources = len(sources), append(sources, Source{Processes: slices.Clone(source.Processes), Name: name})
			case source.Processes == nil || sources[i].Processes == nil:
				sources[i].Processes = nil
			case !sources[i].feeds(source.Processes[0]):
				sources[i].Processes = append(sources[i].Processes, source.Processes[0])
			}
		}
	}
	return sources, nil
}

func parseInput(plan *topology.Plan, arg string) (Source, error) {
	name, path, named := strings.Cut(arg, "=")
	if arg == "" {
		return Source{}, errors.New("an input is empty; want FILE or PROCESS=FILE")
	}
	if !named {
		return Source{Name: arg}, nil
	}
	process, err := plan.ProcessIndex(name)
	if err != nil {
		// Paths such as day=2026-01-01/events.json are common in data lakes.
		if matches, _ := match(arg); matches != nil || strings.ContainsAny(name, `/\`) {
			return Source{Name: arg}, nil
		}
		return Source{}, fmt.Errorf("input %s: %w", arg, err)
	}
	if path == "" {
		return Source{}, fmt.Errorf("input %s names no file", arg)
	}
	return Source{Processes: []int{process}, Name: path}, nil
}

// expand lists the files that a name stands for. One that matches nothing stays
// as it is, and fails when it is opened.
func expand(name string) ([]string, error) {
	if rest, ok := strings.CutPrefix(name, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			name = filepath.Join(home, rest)
		}
	}
	matches, err := match(name)
	if matches == nil || name == "-" {
		return []string{name}, err
	}
	var files []string
	for _, path := range matches {
		if info, err := os.Stat(path); err != nil || !info.IsDir() {
			files = append(files, path)
		} else if files, err = appendFolder(files, path); err != nil {
			return nil, err
		}
	}
	if files == nil {
		return nil, fmt.Errorf("%s is a folder with no files to read; give an empty file if there really were no events", name)
	}
	return files, nil
}

// match does what a shell leaves undone behind PROCESS=.
func match(pattern string) ([]string, error) {
	if _, err := os.Stat(pattern); err == nil {
		return []string{pattern}, nil
	}
	before, _, isDeep := strings.Cut(pattern, "**")
	if !isDeep {
		matches, _ := filepath.Glob(pattern)
		return matches, nil
	}
	matches, err := doublestar.FilepathGlob(pattern, doublestar.WithFilesOnly(), doublestar.WithFailOnIOErrors(), doublestar.WithNoFollow())
	if err != nil {
		return nil, fmt.Errorf("input %s: %w", pattern, err)
	}
	// The names that the pattern spells out count, whatever they start with.
	spelled := strings.Count(filepath.ToSlash(filepath.Clean(before+"x")), "/")
	matches = slices.DeleteFunc(matches, func(path string) bool {
		return slices.ContainsFunc(strings.Split(filepath.ToSlash(path), "/")[spelled:], isBookkeeping)
	})
	if slices.Sort(matches); len(matches) == 0 {
		return nil, nil
	}
	return matches, nil
}

func appendFolder(files []string, folder string) ([]string, error) {
	// With the separator, a link to a folder is followed.
	root := filepath.Clean(folder) + string(filepath.Separator)
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || path == root:
			return err
		case entry.IsDir() && entry.Name() == "_delta_log":
			return fmt.Errorf("%s is a Delta table, whose folder also has the files that it has replaced; export it first", filepath.Dir(path))
		case entry.IsDir() && isBookkeeping(entry.Name()):
			return filepath.SkipDir
		case !entry.IsDir() && !isBookkeeping(entry.Name()):
			files = append(files, path)
		}
		return nil
	})
	return files, err
}

// isBookkeeping recognises what writers keep beside their data: _SUCCESS, _temporary, .part-0.crc, Excel's ~$ locks,
// and the keys and headers that Kafka Connect's S3 sink can store in files of their own.
func isBookkeeping(name string) bool {
	stem := strings.TrimSuffix(name, ".gz")
	kind := filepath.Ext(strings.TrimSuffix(stem, filepath.Ext(stem)))
	return strings.HasPrefix(name, ".") || (strings.HasPrefix(name, "_") && !strings.Contains(name, "=")) || strings.HasPrefix(name, "~$") ||
		strings.HasSuffix(name, "_$folder$") || (strings.Contains(name, "+") && (kind == ".keys" || kind == ".headers"))
}
