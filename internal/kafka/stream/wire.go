package stream

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"reflect"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// brokerTimeoutMillis has the broker give up first, with a proper error.
	brokerTimeoutMillis = 10_000
	// maxReplyBytes is above anything Kafka sends by default (55 MiB a fetch).
	maxReplyBytes = 256 << 20
	// correlationID is constant, since a connection has one request in flight.
	correlationID = 0x72696e67
)

// exchange is one request and its reply on a kafka-go connection. The Transport
// sends it where it is told, as it knows no route for it.
type exchange struct {
	key      protocol.ApiKey
	versions span
	// run may still be going on after the caller's context has ended.
	run func(conn io.ReadWriter, version int16) (throttleMillis int32, err error)

	version   int16
	throttled func(time.Duration)
}

func (e *exchange) ApiKey() protocol.ApiKey { return e.key }

func (e *exchange) Required(map[protocol.ApiKey]int16) bool { return true }

func (e *exchange) RawExchange(conn io.ReadWriter) (protocol.Message, error) {
	millis, err := e.run(conn, e.version)
	if millis > 0 {
		e.throttled(time.Duration(millis) * time.Millisecond)
	}
	return e, err
}

// ask has kafka-go's Client make one request of one broker, once.
func ask[Request, Reply any](ctx context.Context, c *Client, address string,
	method func(*kafka.Client, context.Context, Request) (Reply, error), request Request,
) (Reply, error) {
	var failure error
	route := roundTripper(func(message protocol.Message) (reply protocol.Message, _ error) {
		reply, failure = c.roundTrip(ctx, address, message)
		return reply, failure
	})
	// The Client gives the broker half its timeout.
	client := &kafka.Client{Addr: kafka.TCP(address), Transport: route, Timeout: 2 * brokerTimeoutMillis * time.Millisecond}
	reply, err := method(client, ctx, request)
	if failure != nil {
		// Without the name of a Go method in front.
		err = failure
	}
	return reply, err
}

type roundTripper func(protocol.Message) (protocol.Message, error)

func (r roundTripper) RoundTrip(_ context.Context, _ net.Addr, request protocol.Message) (protocol.Message, error) {
	return r(request)
}

// oldestVersions has the requests that lack something we need in their first versions.
var oldestVersions = map[protocol.ApiKey]int16{protocol.Produce: 3, protocol.OffsetCommit: 2, protocol.OffsetFetch: 2, protocol.CreateTopics: 4}

// roundTrip sends a request that kafka-go codes.
func (c *Client) roundTrip(ctx context.Context, address string, request protocol.Message) (protocol.Message, error) {
	key := request.ApiKey()
	var reply protocol.Message
	e := &exchange{key: key, versions: span{max(key.MinVersion(), oldestVersions[key]), key.MaxVersion()}}
	e.run = func(conn io.ReadWriter, version int16) (_ int32, err error) {
		if reply, err = protocol.RoundTrip(conn, version, correlationID, clientID, request); err != nil {
			return 0, err
		}
		// The replies share this field, but no method.
		if millis := reflect.ValueOf(reply).Elem().FieldByName("ThrottleTimeMs"); millis.IsValid() {
			return int32(millis.Int()), nil
		}
		return 0, nil
	}
	if err := c.send(ctx, address, e, 0); err != nil {
		return nil, err
	}
	return reply, nil
}

// ownVersions has the requests that franz-go codes, from the oldest version
// that has what we need. Metadata has topic ids from version 10.
var ownVersions = map[kmsg.Key]span{
	kmsg.Fetch: {4, 11}, kmsg.ListOffsets: {2, 5}, kmsg.Metadata: {4, 12}, kmsg.DeleteRecords: {0, 1},
	kmsg.JoinGroup: {2, 5}, kmsg.SyncGroup: {1, 3}, kmsg.Heartbeat: {1, 3}, kmsg.LeaveGroup: {1, 3},
}

var formatter = kmsg.NewRequestFormatter(kmsg.FormatterClientID(clientID))

// call sends a request that franz-go codes to one broker, once. The request must not be used again.
func call[Reply kmsg.Response](ctx context.Context, c *Client, address string, request kmsg.Request, wait time.Duration) (Reply, error) {
	return callInto[Reply](ctx, c, address, request, wait, new(memory))
}

// callInto is call with memory for the reply. After an error that may still be in use.
func callInto[Reply kmsg.Response](ctx context.Context, c *Client, address string, request kmsg.Request, wait time.Duration, m *memory) (Reply, error) {
	var reply kmsg.Response
	e := &exchange{key: protocol.ApiKey(request.Key()), versions: ownVersions[kmsg.Key(request.Key())]}
	e.run = func(conn io.ReadWriter, version int16) (millis int32, err error) {
		request.SetVersion(version)
		if _, err := conn.Write(formatter.AppendRequest(make([]byte, 0, 256), request, correlationID)); err != nil {
			return 0, err
		}
		reply = request.ResponseKind()
		if err := readReply(conn, reply, m); err != nil {
			return 0, err
		}
		millis, _ = reply.(kmsg.ThrottleResponse).Throttle()
		return millis, nil
	}
	if err := c.send(ctx, address, e, wait); err != nil {
		var none Reply
		return none, err
	}
	return reply.(Reply), nil
}

func readReply(conn io.Reader, reply kmsg.Response, m *memory) error {
	var header [8]byte
	if _, err := io.ReadFull(conn, header[:]); err != nil {
		return err
	}
	size := binary.BigEndian.Uint32(header[:])
	if size < 4 || binary.BigEndian.Uint32(header[4:]) != correlationID {
		return errors.New("the reply is not Kafka's")
	}
	if size > maxReplyBytes {
		return permanent(fmt.Errorf("a reply of %d bytes is over the limit of %d", size, maxReplyBytes))
	}
	body := kbin.Reader{Src: m.replyOf(int(size - 4))}
	if _, err := io.ReadFull(conn, body.Src); err != nil {
		return err
	}
	if reply.IsFlexible() {
		kmsg.SkipTags(&body)
	}
	if err := reply.ReadFrom(body.Src); err != nil {
		return fmt.Errorf("unreadable %s reply: %w", kmsg.NameForKey(reply.Key()), err)
	}
	return nil
}
