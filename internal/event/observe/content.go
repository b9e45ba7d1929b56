package observe

// Content is the whole of the event last observed, as field.Value.Native gives it.
// Some expression of the process must read `event` itself.
func (o *Observer) Content() any { return o.values[o.fields.Event.Index].Native() }
