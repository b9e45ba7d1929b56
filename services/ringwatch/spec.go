package main

import (
	"ringwatch/internal/event/observe"
	"ringwatch/topology"
)

// loadPlan reads a spec and compiles its expressions, so that every command
// refuses a bad one before doing anything.
func loadPlan(path string) (*topology.Plan, error) {
	plan, err := topology.Load(path)
	if err != nil {
		return nil, err
	}
	if err := observe.Check(plan); err != nil {
		return nil, err
	}
	return plan, nil
}
