// Package discover writes a spec from logs or topics.
//
// Package logs reads them without a spec, shape finds each service's time, types
// and ids, and flow finds the rules. This one puts that into commented YAML.
package discover

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"ringwatch/internal/discover/flow"
	"ringwatch/internal/discover/logs"
	"ringwatch/internal/discover/shape"
	"ringwatch/internal/event/observe"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/replay"
	"ringwatch/topology"
)

// The defaults of a Request.
const (
	DefaultMaxRules = 30
	DefaultSample   = 200_000
)

type (
	// Reading says how to read events.
	Reading = logs.Options
	// Choices are what need not be guessed.
	Choices = shape.Choices
	// BadRecord is the error for a record that cannot be read.
	BadRecord = logs.BadRecord
)

// Request names the events: Inputs as replay takes them, or else Topics.
type Request struct {
	Inputs []string
	Topics []string
	Client *stream.Client
	// Sample is about how many of each topic's latest records are read.
	Sample   int
	Name     string
	MaxRules int
	Reading  Reading
	Choices  Choices
}

// Result is a spec, and what the user should know of the input.
type Result struct {
	Spec     string
	Warnings []string
}

// Run reads the events three times, and some of them again for each link.
func Run(ctx context.Context, request Request) (Result, error) {
	all, err := request.open(ctx)
	for _, log := range all {
		defer log.Close()
	}
	if err != nil {
		return Result{}, err
	}
	found, err := shape.Find(ctx, all, request.Choices)
	if err != nil {
		return Result{}, err
	}
	rules, err := flow.Find(ctx, found, request.MaxRules)
	if err != nil {
		return Result{}, err
	}
	if len(rules.Rules) == 0 {
		return Result{}, fmt.Errorf("no rule holds for the values of %s; name the key with --key", found.Keys[0].IDs[0].Field.Path)
	}
	result := Result{Spec: write(request, found, rules), Warnings: warnings(found, rules)}
	plan, err := topology.Parse("the proposed spec", []byte(result.Spec))
	if err == nil {
		err = observe.Check(plan)
	}
	return result, err
}

func (r Request) open(ctx context.Context) (all []*logs.Log, err error) {
	for _, topic := range r.Topics {
		if slices.ContainsFunc(all, func(log *logs.Log) bool { return log.Topic == topic }) {
			continue
		}
		log, err := logs.FromTopic(ctx, r.Client, topic, r.Sample, r.Reading)
		if all = append(all, log); err != nil {
			return all, err
		}
	}
	processes, files, err := filesByProcess(r.Inputs)
	for i := 0; i < len(processes) && err == nil; i++ {
		var log *logs.Log
		log, err = logs.FromFiles(ctx, processes[i], files[processes[i]], r.Reading)
		all = append(all, log)
	}
	return all, err
}

// filesByProcess reads the inputs as a replay would whose spec had the processes that they name. Files that name none are under "".
func filesByProcess(inputs []string) (processes []string, files map[string][]string, err error) {
	for _, input := range inputs {
		name, _, named := strings.Cut(input, "=")
		matches, _ := filepath.Glob(input)
		if _, err := os.Stat(input); named && err != nil && matches == nil && name != "" && !strings.ContainsAny(name, `/\`) && !slices.Contains(processes, name) {
			processes = append(processes, name)
		}
	}
	plan := &topology.Plan{}
	for _, name := range slices.Sorted(slices.Values(processes)) {
		plan.Processes = append(plan.Processes, topology.Process{Name: name})
	}
	sources, err := replay.Files(plan, inputs)
	files = map[string][]string{}
	for _, source := range sources {
		name := ""
		if len(source.Processes) == 1 {
			name = plan.Processes[source.Processes[0]].Name
		} else if len(plan.Processes) > 0 {
			return nil, nil, errors.New("give each file to one process, as PROCESS=FILE, or name no process at all; --service parts a file that holds several")
		}
		files[name] = append(files[name], source.Name)
	}
	if files[""] != nil {
		processes = []string{""}
	}
	return processes, files, err
}

func warnings(found *shape.Shape, rules *flow.Flow) (all []string) {
	for _, log := range found.Logs {
		if all = append(all, log.Warnings...); log.Skipped > 0 {
			all = append(all, fmt.Sprintf("%s: unreadable records skipped: %d; replay needs --skip-bad too", log.Name(), log.Skipped))
		}
	}
	for _, service := range found.Services {
		if t := service.Time; t != nil && t.Unreadable > 0 {
			all = append(all, fmt.Sprintf("%s: %s is no time in %d events, which replay needs --skip-bad for: %v", service.Name, t.Field.Path, t.Unreadable, t.Failure))
		}
		spellings := map[string]string{}
		for _, t := range service.Types {
			words := shape.Snake(norm.NFKC.String(t.Value))
			if other, seen := spellings[words]; seen && words != "" && len(service.Types) <= 2*fewTypes {
				all = append(all, fmt.Sprintf("%s: %q and %q count as two types; if they are one, join their propositions", service.Name, other, t.Value))
			}
			spellings[words] = t.Value
		}
		if why := whyUnused(found, service); why != "" {
			all = append(all, service.Name+" is in no rule: "+why)
		}
	}
	for _, key := range rules.Crowded[:min(len(rules.Crowded), 3)] {
		all = append(all, fmt.Sprintf("the key %q has too many events to be one %s, and was left out", key, found.Keys[0].Name))
	}
	return all
}

func whyUnused(found *shape.Shape, service *shape.Service) string {
	switch {
	case service.Time == nil:
		return "it has no events with a field that looks like a time (--time)"
	case !slices.ContainsFunc(found.Keys, func(k *shape.Key) bool { return len(k.In(service)) > 0 }):
		return "none of its fields shares values with the key (--key)"
	}
	return ""
}
