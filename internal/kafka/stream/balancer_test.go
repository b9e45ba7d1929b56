package stream

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/segmentio/kafka-go"
)

// Members come and go at random. Every assignment is whole and even, and only
// as many partitions move as the evenness needs.
func TestBalancerIsEvenAndMovesTheLeast(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		count := 1 + random.IntN(12)
		partitions := slices.Repeat([]kafka.Partition{{Topic: "t"}}, count)
		var previous kafka.GroupMemberAssignments
		for generation := range 10 {
			var members []kafka.GroupMember
			for _, id := range random.Perm(6)[:1+random.IntN(6)] {
				name := fmt.Sprint("m", id)
				held, _ := json.Marshal(claim{generation, previous[name]})
				members = append(members, kafka.GroupMember{ID: name, Topics: []string{"t"}, UserData: held})
			}
			assigned := new(stickyBalancer).AssignGroups(members, partitions)
			least, extras := count/len(members), count%len(members)
			var all []int
			kept, keepable := 0, 0
			for _, m := range members {
				had, has := previous[m.ID]["t"], assigned[m.ID]["t"]
				if len(has) < least || len(has) > least+1 {
					t.Fatalf("seed %d: uneven: %v", seed, assigned)
				}
				all = append(all, has...)
				kept += len(slices.DeleteFunc(slices.Clone(has), func(p int) bool { return !slices.Contains(had, p) }))
				if keepable += min(len(had), least); len(had) > least && extras > 0 {
					keepable, extras = keepable+1, extras-1
				}
			}
			if slices.Sort(all); !slices.Equal(all, sequence(count)) || kept != keepable {
				t.Fatalf("seed %d: %v became %v, keeping %d of a possible %d", seed, previous, assigned, kept, keepable)
			}
			previous = assigned
		}
	}
}

func TestBalancerPrefersTheNewerClaimAndSurvivesBadOnes(t *testing.T) {
	member := func(id, held string) kafka.GroupMember {
		return kafka.GroupMember{ID: id, Topics: []string{"t"}, UserData: []byte(held)}
	}
	assigned := new(stickyBalancer).AssignGroups([]kafka.GroupMember{
		member("a", `{"generation":1,"partitions":{"t":[-1,7,0]}}`),
		member("b", `{"generation":2,"partitions":{"t":[0]}}`),
		member("c", `not JSON`),
	}, []kafka.Partition{{Topic: "t"}})
	if got := fmt.Sprint(assigned); got != "map[a:map[t:[]] b:map[t:[0]] c:map[t:[]]]" {
		t.Error(got)
	}
}
