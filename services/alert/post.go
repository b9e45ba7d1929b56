package alert

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	// maxReplyBytes is read so that the connection can be used again; the rest is dropped.
	maxReplyBytes = 64 << 10
	// maxRetryAfter keeps a mistaken header from silencing a receiver for days.
	maxRetryAfter = time.Hour
)

// failure is why one POST did not deliver. It never holds the URL.
type failure struct {
	cause string
	// status is zero where no answer came.
	status     int
	permanent  bool
	retryAfter time.Duration
}

// poster sends messages to one receiver.
type poster struct {
	client *http.Client
	url    *url.URL
	kind   Kind
}

func newPoster(r *Receiver) *poster {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxResponseHeaderBytes = maxReplyBytes
	address := r.URL
	if r.Kind == Alertmanager {
		base := *address
		base.Path, base.RawPath = strings.TrimSuffix(strings.TrimRight(base.Path, "/"), "/api/v2/alerts")+"/api/v2/alerts", ""
		address = &base
	}
	return &poster{url: address, kind: r.Kind, client: &http.Client{
		Transport: transport,
		Timeout:   cmp.Or(r.Timeout, defaultTimeout),
		// Following would turn the POST into a GET, or hand the record to another host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// slackCode is the shape of Slack's causes, such as channel_is_archived. No
// other reply is shown, since error pages often repeat the URL.
var slackCode = regexp.MustCompile(`^[a-z]+(_[a-z]+){1,6}$`)

// post returns nil once the receiver has the message.
func (p *poster) post(ctx context.Context, m message) *failure {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, p.url.String(), bytes.NewReader(m.body))
	if err != nil {
		return &failure{cause: p.withoutURL(err)}
	}
	request.Header = m.header
	response, err := p.client.Do(request)
	if err != nil {
		return &failure{cause: p.withoutURL(err)}
	}
	reply, _ := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	_ = response.Body.Close()
	status := response.StatusCode
	if status/100 == 2 {
		return nil
	}
	f := &failure{
		status:     status,
		cause:      strings.TrimSpace(fmt.Sprintf("HTTP %d %s", status, http.StatusText(status))),
		retryAfter: retryAfter(response.Header.Get("Retry-After"), time.Now()),
	}
	switch {
	case status/100 == 3:
		f.permanent, f.cause = true, f.cause+": redirects are not followed; give the final URL"
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		// The fault is in the credentials, not the verdict, and a dead letter of every verdict would help nobody.
		f.cause += ": check the receiver's credentials"
	case status == http.StatusRequestTimeout || status == http.StatusTooEarly || status == http.StatusTooManyRequests:
	case status/100 == 4:
		f.permanent = f.retryAfter == 0
	}
	if p.kind == Slack && slackCode.Match(reply) && !strings.Contains(p.url.String(), string(reply)) {
		f.cause += ": " + string(reply)
	}
	return f
}

// withoutURL drops the address from an error; even the host can be the secret.
func (p *poster) withoutURL(err error) string {
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		if wrapper.Timeout() {
			return fmt.Sprintf("no answer within %v", p.client.Timeout)
		}
		err = wrapper.Err
	}
	// Quoted text is the peer's own, which may repeat the request.
	cause, _, _ := strings.Cut(err.Error(), ` "`)
	return shorten(strings.NewReplacer(p.url.Host, "[receiver]", p.url.Hostname(), "[receiver]").Replace(cause))
}

// retryAfter reads either form of the header, and is zero for anything else.
func retryAfter(header string, now time.Time) time.Duration {
	if seconds, err := strconv.ParseUint(header, 10, 64); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(min(seconds, uint64(maxRetryAfter/time.Second))) * time.Second
	}
	if at, err := http.ParseTime(header); err == nil {
		return min(max(at.Sub(now), 0), maxRetryAfter)
	}
	return 0
}
