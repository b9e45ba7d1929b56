// Package schemas holds the records that ringwatch writes, with their Avro
// schemas and codecs, and the JSON Schema of the spec file.
package schemas

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"time"
)

// Outcome is what became of an instance.
type Outcome string

// The outcomes. Inconclusive appears only in listings, never on the verdict topic.
const (
	Satisfied    Outcome = "satisfied"
	Violated     Outcome = "violated"
	Inconclusive Outcome = "inconclusive"
)

// Verdict is the record on the verdict topic.
type Verdict struct {
	ID       string  `json:"id"`
	Property string  `json:"property"`
	Key      *string `json:"key"` // nil for a global instance
	Verdict  Outcome `json:"verdict"`
	Epoch    int64   `json:"epoch"`
	// Time is the start of Epoch, or nil where epochs are steps.
	Time     *time.Time        `json:"time"`
	Partial  bool              `json:"partial"`
	Severity string            `json:"severity"`
	Labels   map[string]string `json:"labels"`
	Evidence []Evidence        `json:"evidence"`
	// Values has each measure of a rule with conditions, and its value in Epoch. Other rules have none.
	Values map[string]string `json:"values,omitempty"`
}

// Evidence is a proposition that was true and led to a verdict.
type Evidence struct {
	Epoch       int64      `json:"epoch"`
	Time        *time.Time `json:"time"`
	Process     string     `json:"process"`
	Proposition string     `json:"proposition"`
}

// Identify sets ID from the spec's name and the fields that say what was decided.
func (v *Verdict) Identify(spec string) {
	identity := make([]byte, 0, 160)
	for _, text := range []string{spec, v.Property, string(v.Verdict)} {
		identity = append(binary.AppendUvarint(identity, uint64(len(text))), text...)
	}
	identity = binary.AppendVarint(identity, v.Epoch)
	if v.Partial {
		identity = append(identity, 'p')
	}
	if v.Key != nil {
		identity = append(append(identity, 'k'), *v.Key...)
	}
	sum := sha256.Sum256(identity)
	var digits [32]byte
	hex.Encode(digits[:], sum[:16])
	v.ID = string(digits[:])
}
