package stream

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// requestTimeout is how long a broker may take, beyond any long poll,
	// before the request is tried again.
	requestTimeout = 15 * time.Second
	// brokerTimeoutMillis has the broker give up first, with a proper error.
	brokerTimeoutMillis = 10_000
	// maxReplyBytes is above anything Kafka sends by default (55 MiB a fetch).
	maxReplyBytes = 256 << 20
	// correlationID is constant, since a connection has one request in flight.
	correlationID = 0x72696e67
)

// versions holds the oldest version of each request that has what we need,
// and the newest with plain headers. Kafka 2.4 to 4.x accept all the newest.
var versions = map[kmsg.Key]struct{ oldest, newest int16 }{
	kmsg.Produce:         {3, 8},
	kmsg.Fetch:           {4, 11},
	kmsg.ListOffsets:     {2, 5},
	kmsg.Metadata:        {4, 8},
	kmsg.OffsetCommit:    {2, 7},
	kmsg.OffsetFetch:     {2, 5},
	kmsg.FindCoordinator: {1, 2},
	kmsg.CreateTopics:    {4, 4},
	kmsg.DeleteRecords:   {1, 1},
	kmsg.DescribeConfigs: {1, 2},
}

var formatter = kmsg.NewRequestFormatter(kmsg.FormatterClientID(clientID))

// call sends one request to one broker, once. The request must not be used
// again: it may still be in use after ctx has ended.
func call[Reply kmsg.Response](ctx context.Context, c *Client, address string, request kmsg.Request, wait time.Duration) (Reply, error) {
	var none Reply
	transport, err := c.transport(address)
	if err != nil {
		return none, err
	}
	limited, cancel := context.WithTimeout(ctx, wait+requestTimeout)
	defer cancel()
	message, err := transport.RoundTrip(limited, kafka.TCP(address), &exchange{request: request})
	if err != nil {
		if ctx.Err() == nil {
			// The broker's other idle connections are probably dead too.
			transport.CloseIdleConnections()
		}
		return none, connectionError(address, err)
	}
	return message.(*exchange).reply.(Reply), nil
}

// exchange carries a franz-go request over a kafka-go connection.
type exchange struct {
	request kmsg.Request
	reply   kmsg.Response
}

func (e *exchange) ApiKey() protocol.ApiKey { return protocol.ApiKey(e.request.Key()) }

func (e *exchange) Required(negotiated map[protocol.ApiKey]int16) bool {
	span := versions[kmsg.Key(e.request.Key())]
	e.request.SetVersion(max(span.oldest, min(span.newest, negotiated[e.ApiKey()])))
	return true
}

func (e *exchange) RawExchange(conn io.ReadWriter) (protocol.Message, error) {
	if _, err := conn.Write(formatter.AppendRequest(make([]byte, 0, 256), e.request, correlationID)); err != nil {
		return nil, err
	}
	var header [8]byte
	if _, err := io.ReadFull(conn, header[:]); err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(header[:])
	if size < 4 || binary.BigEndian.Uint32(header[4:]) != correlationID {
		return nil, errors.New("the reply is not Kafka's")
	}
	if size > maxReplyBytes {
		return nil, permanent(fmt.Errorf("a reply of %d bytes is over the limit of %d", size, maxReplyBytes))
	}
	body := make([]byte, size-4)
	if _, err := io.ReadFull(conn, body); err != nil {
		return nil, err
	}
	e.reply = e.request.ResponseKind()
	if err := e.reply.ReadFrom(body); err != nil {
		return nil, fmt.Errorf("unreadable %s reply: %w", kmsg.NameForKey(e.request.Key()), err)
	}
	return e, nil
}
