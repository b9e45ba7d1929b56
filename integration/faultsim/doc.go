// Package faultsim has only tests. They run the real intake, watermark, ring,
// shard, judge, revision and checkpoint code on a simulated clock and broker.
// Each seed draws a spec, traffic from producers that buffer and flush, faults
// and revisions of the spec. The verdicts that stand in the end must be those
// of one central judge of all the events.
//
//	go test ./integration/faultsim                              # 1,000 seeds
//	go test ./integration/faultsim -run Seeds -seeds 100000 -timeout 0
//	go test ./integration/faultsim -run Seeds -first 4711 -seeds 1
package faultsim
