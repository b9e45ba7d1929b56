//go:build manuals

package main

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"
)

func init() { commands = append(commands, newManualsCommand) }

// newManualsCommand serves deploy/release. The build tag keeps it, and a Markdown library, out of the product.
func newManualsCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "manuals DIR",
		Short:  "Write man pages and completions, laid out as below /usr",
		Hidden: true,
		Args:   argCount(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			var failures []error
			folder := func(name string) string {
				path := filepath.Join(args[0], "share", name)
				failures = append(failures, os.MkdirAll(path, 0o755))
				return path
			}
			root := cmd.Root()
			root.DisableAutoGenTag = true
			escapeMarkdown(root)
			err := errors.Join(
				doc.GenManTree(root, &doc.GenManHeader{Section: "1", Source: "ringwatch " + root.Version, Manual: "ringwatch"}, folder("man/man1")),
				root.GenBashCompletionFileV2(filepath.Join(folder("bash-completion/completions"), "ringwatch"), true),
				root.GenZshCompletionFile(filepath.Join(folder("zsh/vendor-completions"), "_ringwatch")),
				root.GenFishCompletionFile(filepath.Join(folder("fish/vendor_completions.d"), "ringwatch.fish"), true),
			)
			return errors.Join(append(failures, err)...)
		},
	}
}

var markup = regexp.MustCompile(`[\\*_<\[]`)

// escapeMarkdown keeps help as it is written: cobra would read it as Markdown, and lose a * or a <name>.
func escapeMarkdown(cmd *cobra.Command) {
	lines := strings.Split(cmd.Long, "\n")
	for i, line := range lines {
		// A line after a tab is code already.
		if !strings.HasPrefix(line, "\t") {
			lines[i] = markup.ReplaceAllString(line, `\$0`)
		}
	}
	cmd.Long = strings.Join(lines, "\n")
	cmd.NonInheritedFlags().VisitAll(func(flag *pflag.Flag) {
		flag.Usage = strings.ReplaceAll(markup.ReplaceAllString(flag.Usage, `\$0`), "`", "")
	})
	for _, child := range cmd.Commands() {
		escapeMarkdown(child)
	}
}
