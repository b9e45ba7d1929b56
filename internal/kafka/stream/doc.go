// Package stream does all of ringwatch's Kafka I/O. Once Dial has succeeded,
// every call waits out an outage until its context ends, and returns only
// errors that waiting cannot mend. Optional work gives up sooner, and says so.
//
// kafka-go holds the connections, with TLS and SASL. Its Client creates,
// describes and deletes topics and groups, finds coordinators, commits and
// fetches offsets, and gets producer ids. It also codes writes, partitions them
// and compresses them. Each of the rest is ours, on franz-go's codecs, for a reason:
//
//   - Fetching: kafka-go returns aborted records, panics on an empty batch, and
//     skips deleted offsets in silence. The usual batches are read in place (records.go).
//   - Routing: its Transport answers from a timed cache of every topic of the
//     cluster, which no error refreshes. Its metadata has no topic ids, and its
//     ListOffsets no leader epoch, so a deposed leader would be believed.
//   - Record batches: its Writer has no sequence numbers, so a retry duplicates,
//     and it goes on after a failed batch.
//   - Group membership: its ConsumerGroup takes no instance id. Its Client reads
//     a heartbeat's error code as a throttle time, loses a failed SyncGroup's
//     code, and cannot join beside a ConsumerGroup, which earlier releases use.
//   - Quotas, which it ignores, and DeleteRecords, which it lacks.
package stream
