package main

import (
	"fmt"
	"testing"
)

// Bytes, unlike times, do not depend on how busy the machine is.
func TestTheJudgeHoldsOnlyWhatIsPending(t *testing.T) {
	rule := fmt.Sprintf(deadlineRule, "30d")
	pending, err := trial{rule, uuidPrefix, 30, 30, minuteEpochs}.run()
	if each := pending.Late / (30 * waveOrders); err != nil || each < 50 || each > 200 {
		t.Errorf("%d bytes for a pending instance, error %v", each, err)
	}
	passing, err := trial{rule, orderPrefix, 200, 1, tenYearsEpochs}.run()
	if err != nil || passing.Late > passing.Early+passing.Early/4 {
		t.Errorf("the heap went from %d to %d bytes, error %v", passing.Early, passing.Late, err)
	}
}
