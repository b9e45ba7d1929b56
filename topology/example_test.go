package topology_test

import (
	"fmt"
	"log"

	"ringwatch/topology"
)

func ExampleParse() {
	plan, err := topology.Parse("shop.yaml", []byte(`
version: 1
name: shop
epoch: 1s
processes:
  payments:
    topic: payments.events
    key: event.order_id
    propositions: {paid: event.type == "Paid"}
  shipping:
    topic: shipping.events
    key: event.order_id
    propositions: {shipped: event.type == "Shipped"}
properties:
  ships-in-time:
    formula: G(paid -> F[0,30m] shipped)
`))
	if err != nil {
		log.Fatal(err)
	}
	for _, property := range plan.Properties {
		fmt.Printf("%s: %v\n", property.Name, property.Formula)
		for _, atom := range property.Atoms {
			fmt.Println(atom.Name, "comes from", plan.Processes[atom.Process].Topic)
		}
	}
	// Output:
	// ships-in-time: G(paid -> F[0,1800] shipped)
	// paid comes from payments.events
	// shipped comes from shipping.events
}
