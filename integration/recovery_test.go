package integration

import (
	"context"
	"crypto/rand"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/embedded"
)

// One epoch's frame, and the checkpoint after it, are each about 1.6 MB.
func TestStateLargerThanAKafkaMessageSurvivesARestart(t *testing.T) {
	onSystem(t, neverIdle, func(s *system, t0 time.Time) {
		s.createTopics(1)
		var orders []*kgo.Record
		var pending []string
		for range 8000 {
			order := strings.Repeat(rand.Text(), 8)
			orders, pending = append(orders, s.event("placed", order, t0)), append(pending, "paid-in-time "+order+" violated")
		}
		s.peer.Send(s.event("placed", "first", t0.Add(-time.Second)), s.event("placed", "second", t0.Add(-700*time.Millisecond)))
		s.peer.Send(orders...)
		s.tickAll(t0.Add(200 * time.Millisecond))
		s.run()
		s.await("paid-in-time first violated")
		s.tickAll(t0.Add(500 * time.Millisecond))
		early := []string{"paid-in-time first violated", "paid-in-time second violated"}
		s.wantExactly(early...)

		// The restart cannot get by on reading the history again.
		last := orders[len(orders)-1]
		check(s.t, s.client.Trim(patient(s.t), last.Topic, 0, last.Offset+1))
		s.tickAll(t0.Add(time.Minute))
		s.run()
		s.wantExactly(append(early, pending...)...)
	})
}

// link forwards connections to a broker, and holds all bytes back while it is locked.
type link struct{ sync.RWMutex }

func (l *link) serve(listener net.Listener, broker string) {
	for {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		far, err := net.Dial("tcp", broker)
		if err != nil {
			_ = near.Close()
			continue
		}
		go l.pump(near, far)
		go l.pump(far, near)
	}
}

func (l *link) pump(to, from net.Conn) {
	_, _ = io.Copy(gated{l, to}, from) // either end may hang up
	_ = to.Close()
}

type gated struct {
	link *link
	to   io.Writer
}

func (g gated) Write(b []byte) (int, error) {
	g.link.RLock()
	defer g.link.RUnlock()
	return g.to.Write(b)
}

// The services go on producing while the monitors' network drops everything.
func TestBeingCutOffIsNotSilence(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	direct, network := kafkatest.FreeAddress(), &link{}
	broker, err := embedded.Start(embedded.Options{Listen: direct, Advertise: listener.Addr().String()})
	check(t, err)
	t.Cleanup(broker.Close)
	go network.serve(listener, direct)

	s := newSystem(t, []string{broker.Addr()}, liveSettings)
	s.peer = kafkatest.NewPeer(t, s.brokers, kgo.Dialer(func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", direct)
	}))
	finish := s.startLoad()
	s.run()
	s.awaitWork("orders")
	network.Lock()
	time.Sleep(longAbsence)
	network.Unlock()
	s.awaitWork("orders")
	finish()
	s.wantReplay()
}

func TestSIGTERMEndsAMonitorWhoseBrokerIsGone(t *testing.T) {
	t.Parallel()
	address := kafkatest.FreeAddress()
	broker := startBroker(t, address, t.TempDir())
	s := newSystem(t, []string{address}, neverIdle)
	s.createTopics(1)
	s.tickAll(time.Now())
	monitor := s.run()
	awaitText(t, monitor.Log, "msg=monitoring")
	broker.Kill()
	awaitText(t, monitor.Log, "Kafka is unavailable")
	s.stop(monitor)
}
