package fact

import (
	"encoding/hex"
	"regexp"
	"strings"
	"testing"
)

func TestOnlyTheUsualSpellingIsAUUID(t *testing.T) {
	usual := regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)
	for _, start := range []string{"0123abcd-4567-89ef-fedc-ba9876543210", "ffffffff-ffff-ffff-ffff-ffffffffffff", "00000000-0000-0000-0000-000000000000"} {
		for at := range UUIDLength {
			for c := range 256 {
				key := start[:at] + string([]byte{byte(c)}) + start[at+1:]
				id, ok := ParseUUID(key)
				if ok != usual.MatchString(key) {
					t.Fatalf("%q: ok is %v", key, ok)
				}
				var text [UUIDLength]byte
				inGo, okInGo := parseDigitsInGo([]byte(key))
				spelled := [UUIDLength]byte([]byte(strings.Repeat("-", UUIDLength)))
				if spellDigitsInGo(&spelled, id); start[at] != '-' && okInGo != ok || ok && (inGo != id || string(spelled[:]) != key) {
					t.Fatalf("%q: in Go it is %x, %v, and spelled %q", key, inGo, okInGo, spelled)
				}
				ReadUUID(id.Append(nil)).Spell(&text)
				if ok && (string(text[:]) != key || hex.EncodeToString(id.Append(nil)) != strings.ReplaceAll(key, "-", "")) {
					t.Fatalf("%q became %x, and that %q", key, id.Append(nil), text)
				}
			}
		}
	}
}
