package schemas

import _ "embed"

// SpecSchema is the JSON Schema of the spec file, for editors. It accepts every
// valid spec, but cannot check formulas or how fields bear on each other.
//
//go:embed spec.schema.json
var SpecSchema string
