package topology

// RingTopic holds the frames for a process's monitor, from its predecessor.
func (p *Plan) RingTopic(process int) string {
	return p.Name + ".ring." + p.Processes[process].Name
}

// ObservedTopic holds a process's observations, repartitioned by shard. It
// exists only where the plan has more than one shard.
func (p *Plan) ObservedTopic(process int) string {
	return p.Name + ".observed." + p.Processes[process].Name
}

// VerdictTopic holds the verdicts, keyed by id.
func (p *Plan) VerdictTopic() string { return p.Name + ".verdicts" }

// UpdateTopic holds what has become of verdicts since, keyed by their ids.
func (p *Plan) UpdateTopic() string { return p.Name + ".updates" }

// SpecTopic holds the revisions of the spec.
func (p *Plan) SpecTopic() string { return p.Name + ".specs" }

// RejectTopic holds the place and cause of each event that was not judged.
func (p *Plan) RejectTopic() string { return p.Name + ".rejects" }

// StateTopic holds the checkpoints, one partition for each process and shard.
func (p *Plan) StateTopic() string { return p.Name + ".state" }

// StatePartition is the partition of StateTopic for one monitor's shard.
func (p *Plan) StatePartition(process, shard int) int { return process*p.Shards + shard }

// Group is the consumer group that a process's monitors share.
func (p *Plan) Group(process int) string {
	return p.Name + ".monitor." + p.Processes[process].Name
}
