package alert

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestKeysStayTextInSlack(t *testing.T) {
	v := violation("ships", "<!channel> *a* &\n<http://x|y>", 100)
	c := composer{shop, &Receiver{Kind: Slack}, must(ReadURL("https://console.example/"))}
	got := unmarshal[map[string]any](must(c.compose([]notice{{verdict: &v, plan: shop, first: true}}, time.Now())).body)
	want := `shop: ships violated for &lt;!channel&gt; *a* &amp;\n&lt;http://x|y&gt;
A paid order ships in time.
paid at 00:01:10 in payments; no shipped by 00:01:40
severity=page  team=logistics  id=` + v.ID + "\nhttps://console.example/#" + v.ID
	if got["text"] != want || got["mrkdwn"] != false {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestWhichAnswersAreTriedAgain(t *testing.T) {
	for status, permanent := range map[int]bool{302: true, 400: true, 401: false, 403: false, 404: true, 413: true, 408: false, 429: false, 500: false, 503: false} {
		chat := newEndpoint(t, "chat", Slack, func(w http.ResponseWriter, _ int) {
			w.WriteHeader(status)
			must(w.Write([]byte("no_service")))
		})
		f := newPoster(&chat.Receiver).post(t.Context(), message{header: http.Header{}})
		if f == nil || f.permanent != permanent || !strings.HasSuffix(f.cause, ": no_service") {
			t.Errorf("%d: got %+v", status, f)
		}
	}
}

func TestRepliesAreBoundedAndErrorsHideTheURL(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for r.URL.Path == "/endless" && r.Context().Err() == nil {
			_, _ = w.Write(make([]byte, 4096))
		}
		<-r.Context().Done()
	}))
	post := func(path string, timeout time.Duration) *failure {
		return newPoster(&Receiver{URL: must(ReadURL(server.URL + path)), Timeout: timeout}).post(t.Context(), message{header: http.Header{}})
	}
	if f := post("/endless", time.Hour); f != nil {
		t.Errorf("an endless 200: %+v", f)
	}
	if f := post("/silent", 50*time.Millisecond); f == nil || f.permanent || f.cause != "no answer within 50ms" {
		t.Errorf("silence: %+v", f)
	}
	server.Close()
	if f := post("/s3cret", time.Minute); f == nil || f.permanent || strings.Contains(f.cause, "s3cret") || strings.Contains(f.cause, "127.0.0.1") {
		t.Errorf("a closed port: %+v", f)
	}
}

func TestRetryAfterInBothForms(t *testing.T) {
	now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	for header, want := range map[string]time.Duration{
		"": 0, "soon": 0, "-5": 0, "7": 7 * time.Second, "99999999999999999999999": maxRetryAfter,
		"Thu, 01 Jan 2026 00:00:30 GMT": 30 * time.Second, "Wed, 31 Dec 2025 00:00:00 GMT": 0, "Fri, 01 Jan 2027 00:00:00 GMT": maxRetryAfter,
	} {
		if got := retryAfter(header, now); got != want {
			t.Errorf("%q: got %v, want %v", header, got, want)
		}
	}
}
