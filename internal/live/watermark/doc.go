// Package watermark decides when a process's epochs are closed, and which
// events are late or too late. It does no I/O and reads no clock.
//
// A Clock follows one event partition, where it is read. It gives each Batch a
// frontier: the epoch below which the partition expects no more events.
//
// An Aligner joins the partitions, in the shard that owns their keys. Their
// least frontier is the watermark. The shard asks for a Cut, writes it to its
// journal with the facts, and confirms it. After that the journal holds exactly
// the events that lie before the cut's positions in their partitions and before
// its To in time, less those that were too late. So an event that is read is
//
//	skipped    if the last cut holds it, as after a restart;
//	open       if its epoch is not closed yet;
//	late       if it is closed, but not below the floor: it goes into the next cut;
//	too late   otherwise. The floor never goes down, so no other writer can take it either.
//
// A partition is named by its topic's name and id and its number, so that
// writers agree on it without talking.
package watermark
