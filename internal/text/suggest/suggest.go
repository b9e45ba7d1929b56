// Package suggest finds the name that a mistyped one was meant to be.
package suggest

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

const (
	// maxListed keeps a message to about a line.
	maxListed = 16
	// maxCompared bounds the quadratic edit distance; longer text is no typo of a name.
	maxCompared = 256
)

// Nearest is the known name closest to name, if any is close enough to be a typo.
func Nearest(name string, known []string) (string, bool) {
	if len(name) > maxCompared {
		return "", false
	}
	name = strings.ToLower(name)
	best, least := "", max(2, len(name)/3)+1
	for _, candidate := range known {
		lower := strings.ToLower(candidate)
		distance := levenshtein.ComputeDistance(name, lower)
		if min(len(name), len(lower)) >= 3 && (strings.HasPrefix(lower, name) || strings.HasPrefix(name, lower)) {
			distance = min(distance, 2)
		}
		if distance < least && distance < max(len(name), len(lower)) {
			best, least = candidate, distance
		}
	}
	return best, best != ""
}

// Hint ends a message about an unknown name: with the nearest known one, or else with the choices.
func Hint(name string, known []string) string {
	if nearest, ok := Nearest(name, known); ok {
		return fmt.Sprintf("; did you mean %q?", nearest)
	}
	switch {
	case len(known) == 0:
		return ""
	case len(known) > maxListed:
		return fmt.Sprintf("; choose from %s and %d more", strings.Join(known[:maxListed], ", "), len(known)-maxListed)
	}
	return "; choose from " + strings.Join(known, ", ")
}
