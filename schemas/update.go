package schemas

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

// UpdateKind is what became of a verdict after it was published.
type UpdateKind string

// The kinds of Update.
const (
	// Retracted says that with the late events the verdict does not hold.
	Retracted UpdateKind = "retracted"
	// Reinstated says that still later events made it hold again.
	Reinstated UpdateKind = "reinstated"
	// MetLate says that what a missed deadline waited for has come since. The verdict stands.
	MetLate UpdateKind = "met_late"
)

// UpdateVersion is the format version of Update.
const UpdateVersion = 1

// Update is the JSON record on the updates topic, keyed by VerdictID. It may be
// read before its verdict, be repeated, or name a verdict that was never published.
type Update struct {
	// Version is set by UpdateJSON.
	Version   int    `json:"version"`
	ID        string `json:"id"`
	VerdictID string `json:"verdict_id"`
	// Sequence numbers the updates of one verdict from 1. The highest wins.
	Sequence int64      `json:"sequence"`
	Property string     `json:"property"`
	Key      *string    `json:"key"` // nil for a global instance
	Update   UpdateKind `json:"update"`
	// Epoch is that of the event that brought the update, not that of the verdict.
	Epoch int64 `json:"epoch"`
	// Time is the start of Epoch, or nil where epochs are steps.
	Time *time.Time `json:"time"`
	// Detail gives the cause in words.
	Detail string `json:"detail"`
}

// Identify sets ID from VerdictID, Sequence and the kind, so that a repeat has the same one.
func (u *Update) Identify() {
	identity := binary.AppendVarint(make([]byte, 0, 64), u.Sequence)
	for _, text := range []string{u.VerdictID, string(u.Update)} {
		identity = append(binary.AppendUvarint(identity, uint64(len(text))), text...)
	}
	sum := sha256.Sum256(identity)
	u.ID = hex.EncodeToString(sum[:16])
}

// UpdateJSON returns u as a value of the updates topic: one line of JSON with
// no newline. Its key is written as a verdict's is.
func UpdateJSON(u Update) ([]byte, error) {
	u.Version = UpdateVersion
	if u.Key != nil {
		u.Key = new(KeyText(*u.Key))
	}
	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(u); err != nil {
		return nil, fmt.Errorf("encoding update %s: %w", u.ID, err)
	}
	return bytes.TrimSuffix(line.Bytes(), []byte("\n")), nil
}

// DecodeUpdate reads a value of the updates topic. The result shares no memory with value.
func DecodeUpdate(value []byte) (Update, error) {
	if len(value) > maxVerdictBytes {
		return Update{}, fmt.Errorf("not an update: %d bytes is over the limit of %d", len(value), maxVerdictBytes)
	}
	var u Update
	err := json.Unmarshal(value, &u)
	switch {
	case u.Version > UpdateVersion:
		return Update{}, fmt.Errorf("update %w: its format is version %d, and this release reads up to %d",
			ErrNewerFormat, u.Version, UpdateVersion)
	case err != nil:
	case u.ID == "" || u.VerdictID == "":
		err = errors.New("it has no id or no verdict_id")
	case u.Sequence < 1:
		err = errors.New("its sequence is below 1")
	case u.Update != Retracted && u.Update != Reinstated && u.Update != MetLate:
		err = fmt.Errorf("unknown kind %.40q", u.Update)
	}
	if err != nil {
		return Update{}, fmt.Errorf("not an update: %w", err)
	}
	return u, nil
}
