package decode

import (
	"encoding/json"
	"math/big"
	"testing"
)

func TestALongDecimalKeepsItsDigits(t *testing.T) {
	if got, err := Decimal(big.NewInt(1234567890123456789).Bytes(), 2); err != nil || got != json.Number("12345678901234567.89") {
		t.Errorf("got %#v, %v", got, err)
	}
}
