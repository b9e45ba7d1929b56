package shape

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

func (s *Service) setting(values map[string]string) string { return cmp.Or(values[s.Name], values[""]) }

func (s sample) named(name string) *column {
	for _, spelled := range []func(*column) string{func(c *column) string { return c.Expression }, func(c *column) string { return c.Path }} {
		if i := slices.IndexFunc(s.fields, func(c *column) bool { return spelled(c) == name }); i >= 0 {
			return s.fields[i]
		}
	}
	return nil
}

func (s sample) lacks(flag, name, owner string) error {
	var paths []string
	for _, c := range s.fields[:min(len(s.fields), 30)] {
		paths = append(paths, c.Path)
	}
	return fmt.Errorf("--%s: %s has no field %q; it has %s", flag, owner, name, strings.Join(paths, ", "))
}

// chosen is the field that a flag names, or nil. One that is named for all services need not be in each.
func (s *Service) chosen(flag string, values map[string]string) (*column, error) {
	name := s.setting(values)
	if name == "" {
		return nil, nil
	}
	c := s.sample.named(name)
	if c == nil && values[s.Name] != "" {
		return nil, s.sample.lacks(flag, name, s.Name)
	}
	return c, nil
}

// checkChoices refuses a flag that has had no effect.
func (s *Shape) checkChoices(choices Choices) error {
	var names []string
	fields := map[string]bool{"": true}
	for _, service := range s.Services {
		names = append(names, service.Name)
		for _, f := range service.Log.Fields() {
			fields[f.Path], fields[f.Expression] = true, true
		}
	}
	for i, values := range []map[string]string{choices.Time, choices.Type, choices.Key, choices.TimeFormat, choices.Timezone} {
		flag := []string{"time", "type", "key", "time-format", "timezone"}[i]
		if i < 3 && !fields[values[""]] && values[""] != noType {
			return fmt.Errorf("--%s: no event has a field %q", flag, values[""])
		}
		for _, name := range slices.Sorted(maps.Keys(values)) {
			if name != "" && !slices.Contains(names, name) {
				return fmt.Errorf("--%s: there is no process %q, only %s", flag, name, strings.Join(names, ", "))
			}
		}
	}
	return nil
}
