package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const rootHelp = `Watch services on Kafka and say when a rule that spans them is broken.

Results go to standard output, and logs to standard error. The exit status is 0
if nothing is wrong, 1 for a violation or a failed check, and 2 for bad usage or
input.`

// commandGroups put the commands in the order in which a user comes to need them.
var commandGroups = []struct {
	title string
	names []string
}{
	{"Try it", []string{"demo", "broker", "publish"}},
	{"Write rules", []string{"discover", "init", "check", "test", "replay", "explain"}},
	{"Run on Kafka", []string{"provision", "run", "apply", "status", "verdicts", "alert", "redeliver", "console", "frames", "remove"}},
	{"Study the method", []string{"simulate", "benchmark"}},
}

// sharedFlags are listed apart, or they would bury a command's own.
var sharedFlags = []struct {
	title    string
	prefixes []string
}{
	{"Kafka", []string{"brokers", "tls", "sasl", "oauth", "clusters"}},
	{"Registry", []string{"registry"}},
}

func arrangeHelp(root *cobra.Command) {
	root.Long = rootHelp
	commands := slices.Clone(root.Commands())
	root.ResetCommands()
	for _, group := range commandGroups {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title + ":"})
		for _, name := range group.names {
			if i := slices.IndexFunc(commands, func(cmd *cobra.Command) bool { return cmd.Name() == name }); i >= 0 {
				commands[i].GroupID = group.title
				root.AddCommand(commands[i])
				commands = slices.Delete(commands, i, i+1)
			}
		}
	}
	root.AddCommand(commands...)
	root.SetUsageTemplate(strings.Replace(root.UsageTemplate(), ".LocalFlags.FlagUsages", "flagUsages .", 1))
}

func init() {
	cobra.EnableCommandSorting = false
	cobra.AddTemplateFunc("flagUsages", func(cmd *cobra.Command) string {
		own, shared := splitFlags(cmd)
		text := own.FlagUsages()
		for i, flags := range shared {
			if flags.HasFlags() {
				text += "\n" + sharedFlags[i].title + " Flags:\n" + flags.FlagUsages()
			}
		}
		return text
	})
}

// splitFlags parts a command's own flags from those of each kind in sharedFlags.
func splitFlags(cmd *cobra.Command) (own *pflag.FlagSet, shared []*pflag.FlagSet) {
	own = &pflag.FlagSet{SortFlags: true}
	for range sharedFlags {
		shared = append(shared, &pflag.FlagSet{SortFlags: true})
	}
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		set := own
		prefix, _, _ := strings.Cut(flag.Name, "-")
		for i, kind := range sharedFlags {
			if slices.Contains(kind.prefixes, prefix) {
				set = shared[i]
			}
		}
		set.AddFlag(flag)
	})
	return own, shared
}
