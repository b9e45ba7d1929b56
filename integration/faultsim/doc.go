// Package faultsim is a deterministic simulation, in tests only. It runs the real
// intake, watermark, ring, judge and checkpoint code on a simulated clock and
// broker, through crashes, retries, delays, rebalances and superseded writers.
// Then it heals everything and compares the verdict topic with a replay of the
// accepted events.
//
//	go test ./integration/faultsim -run Seeds -seeds 100000
//	go test ./integration/faultsim -run Seeds -first 4711 -seeds 1
package faultsim
