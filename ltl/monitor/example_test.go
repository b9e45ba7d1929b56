package monitor_test

import (
	"fmt"
	"log"

	"ringwatch/ltl"
	"ringwatch/ltl/monitor"
)

func mustCompile(text string) *monitor.Monitor {
	f, err := ltl.Parse(text, 0)
	if err != nil {
		log.Fatal(err)
	}
	m, err := monitor.New(f, monitor.Options{})
	if err != nil {
		log.Fatal(err)
	}
	return m
}

// A deadline runs out with no event: the monitor says when to step next.
func Example() {
	m := mustCompile("G(paid -> F[0,5] shipped)")
	var order monitor.State

	result, _ := m.Step(&order, 3, m.Letter([]string{"paid"}))
	fmt.Println(result.Verdict, "until epoch", result.Wake)

	result, _ = m.Step(&order, result.Wake, 0)
	fmt.Println(result.Verdict, "because of epoch", result.Evidence[0].Epoch)
	// Output:
	// inconclusive until epoch 8
	// violated because of epoch 3
}

// A violation is found only if it holds whatever the unknown propositions were.
func ExampleMonitor_Assume() {
	m := mustCompile("G(paid -> F[0,5] shipped)")
	var order monitor.State
	_, _ = m.Step(&order, 3, m.Letter([]string{"paid"}))

	for _, unknown := range []string{"shipped", "paid"} {
		result := m.Assume(&order).Step(8, 0, m.Letter([]string{unknown}))
		fmt.Printf("with %s unknown: %v\n", unknown, result.Verdict)
	}
	// Output:
	// with shipped unknown: inconclusive
	// with paid unknown: violated
}

func ExampleMonitor_String() {
	fmt.Println(mustCompile("G(cancelled -> G !shipped)"))
	fmt.Println(mustCompile("G(paid -> F[0,5] shipped)"))
	fmt.Println(mustCompile("G(paid -> F[0,2] refunded | F[0,5] shipped)"))
	// Output:
	// automaton
	// 1: cancelled
	// 2: shipped
	// 3: true U 2
	// 4: 1 & 3
	// 5: true U 4
	// start: #2 = if 5 then false else true
	//
	// circuit
	// 1: paid
	// 2: shipped
	// 3: waiting[0,5] from 1 for 2
	// 4: overdue 3
	// alarm: 4
	//
	// timeline
	// 1: paid
	// 2: refunded
	// 3: window[0,2] 2
	// 4: shipped
	// 5: window[0,5] 4
	// 6: !3 & !5
	// 7: 1 & 6
	// 8: true U 7
	// root: !8
}
