// Package ring is the protocol between monitors. It does no I/O and reads no clock.
//
// # Journals
//
// Each process writes a journal: a chain of entries, numbered from 1. An Entry
// moves the process's frontier, the epoch below which it has told all that came
// on time, and carries the facts of the epochs that this closes. It may also
// carry late facts, of epochs that were closed before. Two copies of a monitor
// can disagree on what was late, so the first entry written with a number is
// final, and a monitor believes its own facts only once it has found them first.
//
// # Streams
//
// The properties that need the same processes form a group, and its members a
// ring. A member's facts go round that ring and stop one hop short of where they
// began. Where several groups send one origin's facts the same way, they share
// the frames. The ways that an origin's facts take so form a tree, whose root is
// the journal and whose nodes are Streams:
//
//	groups [a b c], [a b] and [a d]:    a's journal -+-> b -> c
//	                                                 +-> d
//
// Every stream has every entry of the journal, cut down to the facts that are
// needed there or further on. Whoever receives a stream sends those below it.
// The journal needs no records of its own where one first hop has all its facts.
//
// # Frames
//
// A Codec turns an entry into frames, each small enough for a Kafka record, and
// back. A topic holds the frames of many streams, with repeats and with the
// leavings of writers that died. A Follower picks one stream's entries out of
// them, each once and in order.
package ring
