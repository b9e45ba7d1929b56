package shard

import (
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/watermark"
)

// Resume is where to read the event partitions from, where the shard reads them itself.
func (s *Shard) Resume() intake.Resume { return s.aligner.Resume() }

// Partitions describes the event partitions, and says which should pause.
func (s *Shard) Partitions() []watermark.Partition { return s.aligner.Partitions() }

// TakeEvents takes the next batch of an event partition.
func (s *Shard) TakeEvents(batch watermark.Batch) error { return s.aligner.TakeEvents(batch) }

// ObservedOffset is the next offset to fetch from the observed topic.
func (s *Shard) ObservedOffset() int64 { return s.aligner.ObservedOffset() }

// TakeObserved takes a batch that started at ObservedOffset when it was asked for.
func (s *Shard) TakeObserved(batch stream.Batch) error { return s.aligner.TakeObserved(batch) }
