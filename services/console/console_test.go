package console

import (
	"fmt"
	"math"
	"net/http"
	"strings"
	"testing"

	"ringwatch/schemas"
)

func TestServerIsReadOnlyAndKnowsItsHostNames(t *testing.T) {
	t.Parallel()
	s := newSite(t, "console.example")
	for _, c := range []struct {
		method, path, host string
		want               int
	}{
		{"GET", "", "localhost:8080", 200}, {"GET", "", "[::1]:8080", 200}, {"GET", "healthz", "Console.Example", 200},
		{"GET", "api/verdicts", "other.example", 403}, {"GET", "", "localhost.other.example", 403},
		{"POST", "api/verdicts", "", 405}, {"GET", "page/app.js", "", 404}, {"GET", "api/verdicts?before=x", "", 400},
	} {
		request := must(http.NewRequest(c.method, s.url+c.path, nil))
		request.Host = c.host
		response := must(http.DefaultClient.Do(request))
		must(0, response.Body.Close())
		if policy := response.Header.Get("Content-Security-Policy"); response.StatusCode != c.want || !strings.HasPrefix(policy, "default-src 'none'") {
			t.Errorf("%+v: got %d with the policy %q", c, response.StatusCode, policy)
		}
	}
}

func TestAFloodOfOneOutcomeIsBoundedAndSparesTheOthers(t *testing.T) {
	t.Parallel()
	s, encoder := newStore(shop), must(schemas.NewVerdictEncoder("avro", 0))
	s.add(must(encoder.Encode(unshipped("kept"))))
	s.add([]byte("junk"))
	const flood, size = 80, 1 << 20
	for i := range flood {
		s.add(must(encoder.Encode(unshipped(fmt.Sprint(i), asSatisfied, func(v *schemas.Verdict) { v.Severity = strings.Repeat("x", size) }))))
	}
	const fit = keptBytesPerOutcome/size - 1
	_, listed, _ := s.search(query{before: math.MaxInt64})
	_, kept, _ := s.search(query{text: "KEP", before: math.MaxInt64})
	if o := s.overview(); listed != fit+1 || kept != 1 || o.Dropped != flood-fit || o.Unreadable != 1 || o.Properties[0].Satisfied != flood {
		t.Errorf("listed %d, with the violation %d times; %+v", listed, kept, o)
	}
}

func TestVerdictsThatTheSpecDoesNotExplainAreStillShown(t *testing.T) {
	s := newStore(shop)
	for i := range 2 * maxUnlisted {
		s.add(must(schemas.VerdictJSON(unshipped("a", func(v *schemas.Verdict) {
			v.Property, v.Key, v.Epoch, v.Evidence[0].Process = fmt.Sprint("gone-", i), nil, math.MinInt64, "retired"
		}))))
	}
	found, total, _ := s.search(query{before: math.MaxInt64, limit: 1})
	if r := newRow(shop, found[0]); total != 2*maxUnlisted || r.Marks[0].Process != "retired" || len(s.overview().Properties) != 2+maxUnlisted {
		t.Errorf("%d verdicts of %d properties; the last is %+v", total, len(s.overview().Properties), r)
	}
}
