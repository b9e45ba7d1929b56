package observe

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/record"
)

// Show is a record's value as one line for people, cut after limit characters:
// JSON whatever its format, or the cells of a row.
func (o *Observer) Show(ctx context.Context, rec *record.Record, limit int) string {
	return shorten(o.spell(ctx, rec), limit)
}

// ShowCurrent is Show for the event last observed, which may be one of several in its record.
func (o *Observer) ShowCurrent(ctx context.Context, limit int) string {
	if o.next == 0 {
		return o.Show(ctx, o.record, limit)
	}
	current := o.items[o.next-1]
	if current.text == "" {
		return shorten(spellTree(current.tree), limit)
	}
	return o.Show(ctx, &record.Record{Value: []byte(current.text), IsJSON: true}, limit)
}

func shorten(text string, limit int) string {
	if cut := fmt.Sprintf("%.*s", limit, text); len(cut) < len(text) {
		return cut + "..."
	}
	return text
}

func (o *Observer) spell(ctx context.Context, rec *record.Record) string {
	if row := rec.Row; row != nil {
		var cells []string
		for i, text := range row.Cells[:min(len(row.Cells), len(row.Table.Columns))] {
			if text != "" {
				cells = append(cells, row.Table.Columns[i]+"="+text)
			}
		}
		return strings.Join(cells, ", ")
	}
	if rec.Decoded == nil && o.isLine(rec) {
		return strings.TrimSpace(strings.ToValidUTF8(string(rec.Value), "\ufffd"))
	}
	var line bytes.Buffer
	if rec.Decoded == nil && json.Compact(&line, decode.BareJSON(rec.Value)) == nil {
		return line.String()
	}
	tree, err := o.content(ctx, rec)
	if err != nil {
		return fmt.Sprintf("(%d bytes)", len(rec.Value))
	}
	return spellTree(tree)
}

func spellTree(tree any) string {
	var line bytes.Buffer
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if encoder.Encode(withoutUnset(tree)) != nil {
		return fmt.Sprint(tree) // it holds a NaN or an infinity
	}
	return strings.TrimSpace(line.String())
}

// withoutUnset leaves out the Protobuf fields that were not on the wire.
func withoutUnset(tree any) any {
	switch tree := tree.(type) {
	case map[string]any:
		set := map[string]any{}
		for name, field := range tree {
			if _, unset := field.(decode.Unset); !unset {
				set[name] = withoutUnset(field)
			}
		}
		return set
	case []any:
		items := make([]any, len(tree))
		for i, item := range tree {
			items[i] = withoutUnset(item)
		}
		return items
	}
	return tree
}
