package expr

import (
	"fmt"
	"strings"

	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"

	"ringwatch/internal/event/field"
)

const (
	// maxCost bounds one expression on one event, in cel-go's steps. It allows
	// a search through a hundred thousand items, and ends within a second.
	maxCost = 2_000_000
	// bytesPerStep lets an expression pass over the largest record seven times, and build no more than 128 MB.
	bytesPerStep = 64
)

var errTooCostly = fmt.Errorf("evaluation costs more than the limit of %d steps", maxCost)

// costs adds the work of this package's functions to cel-go's account. Every
// field passes through one of them, so no function reads a long text for free.
type costs struct{}

func (costs) CallCost(function, _ string, args []ref.Val, _ ref.Val) *uint64 {
	if !strings.HasPrefix(function, "@") {
		return nil
	}
	var steps uint64
	for i, arg := range args {
		switch arg := arg.(type) {
		case types.String:
			steps += uint64(len(arg) / bytesPerStep)
		case types.Bytes:
			steps += uint64(len(arg) / bytesPerStep)
		case cell:
			steps += weight(arg.Text)
		case traits.Lister, traits.Mapper:
			_, isList := arg.(traits.Lister)
			if function == ours+operators.Equals || function == ours+operators.NotEquals || function == fnNumber ||
				function == ours+operators.In && (isList || i == 0) {
				steps += weight(nativeOf(arg))
			}
		}
	}
	if steps == 0 {
		return nil
	}
	return new(steps + 1)
}

// weight is the steps that it takes to go through a decoded value.
func weight(tree any) (steps uint64) {
	switch tree := tree.(type) {
	case string:
		return uint64(len(tree) / bytesPerStep)
	case []byte:
		return uint64(len(tree) / bytesPerStep)
	case field.Cell:
		return weight(tree.Text)
	case []any:
		for _, item := range tree {
			steps += 1 + weight(item)
		}
	case map[string]any:
		for _, member := range tree {
			steps += 1 + weight(member)
		}
	}
	return steps
}

// affordable gives back the target of replace or join, unless the text to insert
// would multiply it past the limit. cel-go charges a call only after making it.
func affordable(args ...ref.Val) ref.Val {
	target, places := args[0], 0
	old, _ := args[1].(types.String)
	inserted, _ := args[2].(types.String)
	switch target := target.(type) {
	case types.String:
		places = strings.Count(string(target), string(old))
	case traits.Lister:
		places = int(target.Size().(types.Int))
	}
	if places*len(inserted) > maxCost*bytesPerStep {
		return types.WrapErr(errTooCostly)
	}
	return target
}
