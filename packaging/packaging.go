// Package packaging holds what is shipped beside the binary.
package packaging

import _ "embed" // for the lab, which tests what is shipped

// BIRD is the routing daemon's configuration for routed mode.
//
//go:embed bird/roamgate.conf
var BIRD string
