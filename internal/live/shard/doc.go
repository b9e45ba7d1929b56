// Package shard runs one monitor's share of the keys: it joins the watermark,
// the ring and the judge, and orders their writes so that a crash at any point
// loses nothing. It reaches Kafka only through Log, starts no goroutine and is
// told the time, so the fault simulator drives the code that runs live.
//
// A shard has a layer for each revision of the spec whose rules involve its
// process; most have just one. In a layer,
//
//	events -> collector -> journal -+-> relays -> the first hops
//	                                +-> lanes  -> verdicts and updates
//	the ring topic -----------------+-> relays -> the next hops
//
// The journal is where the process's facts become final. A relay sends a stream
// on. A lane judges the rules of one group, from the streams of its members.
//
// Each of these reads frames through a tap, which has its own offset in a topic.
// A tap whose reader has enough stays behind, and catches up later from Kafka.
// So a lane that waits for a dead monitor neither fills memory nor holds up
// another, and a restart is no more than every tap being behind.
//
// A shard's state is a function of the journals. A checkpoint is the judges'
// state, and the offsets from which each tap must read again.
package shard
