package schemas_test

import (
	"fmt"
	"log"

	"ringwatch/schemas"
)

// DecodeVerdict reads a record of the verdict topic, in any of its formats.
func ExampleDecodeVerdict() {
	sent := schemas.Verdict{Property: "ships-in-time", Key: new("order-17"), Verdict: schemas.Violated, Epoch: 1800}
	sent.Identify("shop")
	encoder, err := schemas.NewVerdictEncoder("avro", 0)
	if err != nil {
		log.Fatal(err)
	}
	record, err := encoder.Encode(sent)
	if err != nil {
		log.Fatal(err)
	}

	read, err := schemas.DecodeVerdict(record)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(read.Property, *read.Key, read.Verdict, read.Epoch, read.ID == sent.ID)
	// Output: ships-in-time order-17 violated 1800 true
}
