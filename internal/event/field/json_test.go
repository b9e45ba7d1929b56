package field

import (
	"encoding/json"
	"testing"

	"github.com/valyala/fastjson"
)

// BenchmarkReaders takes three fields out of a typical event with the scanner
// and with the libraries that could replace it, and builds the whole of it.
func BenchmarkReaders(b *testing.B) {
	const event = `{"type":"PaymentCaptured","customer":"customer-123456","order_id":"order-00123456","amount":149.99,"currency":"EUR","region":"eu-west","at":1767225603125}`
	names, data, fields := []string{"type", "order_id", "at"}, []byte(event), NewSet()
	for _, name := range names {
		fields.Add(fields.Event, name)
	}
	values := make([]Value, len(fields.All))
	var parser fastjson.Parser
	for name, read := range map[string]func() error{
		"scanner": func() error { return ScanJSON(event, fields.Event, values) },
		"fastjson": func() error {
			// Its parser alone lets bad numbers and escapes through.
			err := fastjson.Validate(event)
			parsed, _ := parser.Parse(event)
			for _, name := range names {
				parsed.Get(name).Type()
			}
			return err
		},
		"tree":          func() error { _, err := ParseJSON(event); return err },
		"encoding/json": func() error { return json.Unmarshal(data, new(any)) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := read(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
