package console

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"ringwatch/integration/testenv"
	"ringwatch/internal/kafka/embedded"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
	"ringwatch/services/monitor"
	"ringwatch/topology"
)

const shopSpec = `
version: 1
name: shop
epoch: 1s
lateness: 1s
idle_after: 1s
order: [orders, payments, shipping]
processes:
  orders: {topic: orders, key: key, propositions: {cancelled: "true"}}
  payments: {topic: payments, key: key, propositions: {paid: "true"}}
  shipping: {topic: shipping, key: key, propositions: {shipped: "true"}}
properties:
  ships:
    formula: G(paid -> F[0,30m] shipped)
    description: A paid order ships <i>in time</i>.
  stays-cancelled: {formula: G(cancelled -> G !shipped), repeat: true}
`

const (
	newYear = 1767225600
	markup  = `</script><img src=x onerror="document.title='run'"><b>&amp;`
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var shop = must(topology.Parse("shop.yaml", []byte(shopSpec)))

func unshipped(key string, changes ...func(*schemas.Verdict)) schemas.Verdict {
	v := schemas.Verdict{
		Property: "ships", Key: &key, Verdict: schemas.Violated, Epoch: newYear + 1800, Severity: "page",
		Labels:   map[string]string{"team": "logistics"},
		Evidence: []schemas.Evidence{{Epoch: newYear, Process: "payments", Proposition: "paid"}},
	}
	for _, change := range changes {
		change(&v)
	}
	v.Identify(shop.Name)
	return v
}

func asPartial(v *schemas.Verdict)   { v.Partial = true }
func asSatisfied(v *schemas.Verdict) { v.Verdict = schemas.Satisfied }

func afterCancellation(v *schemas.Verdict) {
	v.Property, v.Evidence = "stays-cancelled", []schemas.Evidence{
		{Epoch: v.Epoch - 90, Process: "orders", Proposition: "cancelled"}, {Epoch: v.Epoch, Process: "shipping", Proposition: "shipped"},
	}
}

func manyVerdicts(n int) []schemas.Verdict {
	verdicts := make([]schemas.Verdict, n)
	for i := range verdicts {
		verdicts[i] = unshipped(fmt.Sprintf("Order-%06d", i))
	}
	return verdicts
}

func writeReportFile(t testing.TB, verdicts ...schemas.Verdict) string {
	file := must(os.Create(filepath.Join(t.TempDir(), "report.html")))
	must(0, WriteReport(file, shop, verdicts...))
	must(0, file.Close())
	return "file://" + file.Name()
}

// site is a console on an embedded broker.
type site struct {
	t      testing.TB
	url    string
	client *stream.Client
	stop   func()
}

func newSite(t testing.TB, hosts ...string) *site {
	broker := must(embedded.Start(embedded.Options{}))
	t.Cleanup(broker.Close)
	client := must(stream.Dial(t.Context(), stream.Config{Brokers: []string{broker.Addr()}}))
	t.Cleanup(client.Close)
	listener, ended := must(net.Listen("tcp", "127.0.0.1:0")), make(chan struct{})
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		defer close(ended)
		if err := Serve(ctx, listener, shop, client, hosts...); err != nil {
			t.Errorf("Serve: %v", err)
		}
	}()
	t.Cleanup(func() { <-ended })
	return &site{t, "http://" + listener.Addr().String() + "/", client, cancel}
}

func (s *site) publish(verdicts ...schemas.Verdict) {
	must(0, s.client.Provision(s.t.Context(), shop))
	encoder := must(schemas.NewVerdictEncoder("avro", 0))
	messages := make([]stream.Message, len(verdicts))
	for i, v := range verdicts {
		messages[i] = stream.Message{Key: []byte(v.ID), Value: must(encoder.Encode(v))}
	}
	must(0, s.client.Publish(s.t.Context(), shop.VerdictTopic(), messages))
}

// monitor runs the monitors of some processes until stop, or the end of the test.
func (s *site) monitor(processes ...int) (stop func()) {
	for _, process := range processes {
		must(0, s.client.EnsureTopic(s.t.Context(), shop.Processes[process].Topic, 1))
	}
	ctx, stop := context.WithCancel(s.t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		config := monitor.Config{Plan: shop, Client: s.client, Processes: processes, Log: slog.New(slog.DiscardHandler)}
		if err := monitor.Run(ctx, config); err != nil {
			s.t.Errorf("monitor: %v", err)
		}
	})
	s.t.Cleanup(running.Wait)
	return stop
}

// browser is a tab of headless Chromium.
type browser struct {
	t   testing.TB
	ctx context.Context
}

func newBrowser(t testing.TB) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Tool(t, "chromium")), chromedp.DisableGPU, chromedp.WindowSize(1280, 800),
		chromedp.WSURLReadTimeout(2*time.Minute), chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(allocator)
	t.Cleanup(closeTab)
	must(0, chromedp.Do(ctx))
	return browser{t, ctx}
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, 2*time.Minute)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

func (b browser) open(url string) {
	b.t.Helper()
	b.do(chromedp.Navigate("about:blank"), chromedp.Navigate(url))
}

// click is by script, since the live page may redraw between finding a node and clicking it.
func (b browser) click(selector string) {
	b.t.Helper()
	b.do(chromedp.Evaluate[chromedp.Void](fmt.Sprintf("document.querySelector(%q).click()", selector)))
}

func (b browser) search(text string) {
	b.t.Helper()
	b.do(chromedp.Evaluate[chromedp.Void](`byId("search").focus(); byId("search").select()`), chromedp.KeyEvent(text))
}

// await polls until a JavaScript expression has the wanted value, as text.
func (b browser) await(expression, want string) {
	b.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		got, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
		if err == nil && got == want {
			return
		}
		if time.Now().After(deadline) {
			b.t.Fatalf("%s is %q (%v), want %q", expression, got, err, want)
		}
	}
}

// shows awaits the text of the elements that a selector finds, joined by "|".
func (b browser) shows(selector, want string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`[...document.querySelectorAll(%q)].map(e => e.textContent).join("|")`, selector), want)
}
