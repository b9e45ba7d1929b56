package topology

import (
	"fmt"
	"strings"
	"testing"
)

func BenchmarkParse(b *testing.B) {
	for _, rules := range []int{10, 1000, maxProperties} {
		var spec strings.Builder
		spec.WriteString("version: 1\nname: big\nepoch: 1s\nprocesses:\n")
		for process := range 10 {
			fmt.Fprintf(&spec, "  s%d:\n    topic: t%[1]d\n    key: key\n    propositions:\n", process)
			for i := process; i < rules; i += 10 {
				fmt.Fprintf(&spec, "      p%d: event.type == 'T%[1]d'\n", i)
			}
		}
		spec.WriteString("properties:\n")
		for i := range rules {
			fmt.Fprintf(&spec, "  r%d: {formula: 'G(p%[1]d -> F[0,1m] p%d)'}\n", i, (i+1)%rules)
		}
		b.Run(fmt.Sprint(rules, "-rules"), func(b *testing.B) {
			for b.Loop() {
				if _, err := Parse("big.yaml", []byte(spec.String())); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
