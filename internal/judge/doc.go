// Package judge turns facts into verdicts. It does no I/O and reads no clock: the
// same facts give the same verdicts however they are batched, and across any snapshot.
//
// # The way of a fact
//
// Add puts each process's facts in an inbox, and Run says how far each process's
// facts are complete: its frontier. A property is judged epoch by epoch up to the
// least frontier of its own processes, so nothing that is missing is taken for false.
//
//	inbox -> links -> letter -> monitor -> verdict
//
// A fact that only reaches a property's key through ties goes through the
// property's link stage first (package link). All facts of one key and epoch are
// simultaneous, and make one letter: the set of atoms that are true. For a plain
// rule that is the union of their bits. With conditions or an `at`, the key's
// measures make it (package measure). The letter steps the key's monitor state.
//
// # Instances
//
// What a property holds for one key is an instance. It is made by the key's first
// fact, and has at most one timer: the next epoch in which a deadline runs out, a
// window moves on or the key retires. Only facts and timers cost anything; epochs
// and idle keys do not. An instance is dropped as soon as a new one would do as
// well. One that is decided for good shrinks to its key.
//
// A rule that is too hard, or that holds the most when a limit is reached, is
// stopped and freed. The other rules go on.
//
// # Beyond the verdicts
//
//   - Partial looks past a frontier that has stalled, for violations that no missing fact could undo.
//   - JudgeKey takes one key through its whole history at once. It holds no instance, which suits a replay.
//   - Revise judges single keys again with facts that came late. Package revise drives it.
//   - A Watcher learns of missed deadlines, and of what comes after them.
//   - Snapshot and Restore store the instances, whole or as what has changed.
package judge
