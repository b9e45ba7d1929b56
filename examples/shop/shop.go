// Package shop carries the example's spec into the binary, so that the demo runs in any folder.
package shop

import _ "embed"

// Spec is shop.yaml.
//
//go:embed shop.yaml
var Spec []byte
