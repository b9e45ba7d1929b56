package observe

import "ringwatch/internal/fact"

// KeysOfUnreadable gives the keys that can be told of the event that has just been refused.
// Of a value that could not be decoded nothing is trusted, as an id may be cut short.
func (o *Observer) KeysOfUnreadable() []fact.Key {
	var event Event
	o.keyBuffer = o.keyBuffer[:0]
	for i := range o.keys {
		key, before, trusted := &o.keys[i], len(event.Keys), true
		for f := range key.Fields() {
			trusted = trusted && (o.err == nil || f.Root() == o.fields.Key || f.Root() == o.fields.Headers)
		}
		if !trusted {
			continue
		}
		if _, err := o.readKey(key, &event); err != nil {
			event.Keys = event.Keys[:before]
		}
	}
	return event.Keys
}
