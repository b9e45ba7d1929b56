package stream

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"regexp"
	"strings"
	"syscall"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kerr"
)

var (
	// ErrNoTopic says that a topic does not exist.
	ErrNoTopic = errors.New("no such topic")
	// ErrDenied says that the broker's ACLs forbid a request.
	ErrDenied = errors.New("not authorized")
	// ErrFenced says that a group has moved on from a generation.
	ErrFenced = errors.New("the consumer group has rebalanced")
	// ErrUnsupported says that the broker lacks a request.
	ErrUnsupported = errors.New("not supported")
	// ErrTooLarge says that one record is more than its topic takes.
	ErrTooLarge = errors.New("a record is too large")
)

// GapError says that an offset is no longer, or not yet, in its partition.
type GapError struct {
	Topic                 string
	Partition             int
	Wanted, Earliest, End int64
}

func (e *GapError) Error() string {
	if e.Wanted > e.End {
		return fmt.Sprintf("topic %s partition %d ends at offset %d, before the next offset to read, %d: it was recreated or truncated",
			e.Topic, e.Partition, e.End, e.Wanted)
	}
	return fmt.Sprintf("topic %s partition %d: offsets %d to %d were deleted before they were read",
		e.Topic, e.Partition, e.Wanted, e.Earliest-1)
}

// permanentError marks what trying again cannot mend.
type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

func permanent(err error) error { return permanentError{err} }

func isPermanent(err error) bool { return errors.As(err, new(permanentError)) }

// unreachableError marks a failure of the connection, as against an error in a reply.
type unreachableError struct{ error }

func (e unreachableError) Unwrap() error { return e.error }

// access names a request by the ACL that it needs.
type access struct{ operation, kind, name string }

func onTopic(operation, topic string) access { return access{operation, "topic", topic} }

func onGroup(operation, group string) access { return access{operation, "group", group} }

// check turns a reply's error code into an error that says what to do.
func (a access) check(code int16, message *string) error {
	if code == 0 {
		return nil
	}
	cause := kerr.TypedErrorForCode(code)
	err := fmt.Errorf("%s %s: %w", a.kind, a.name, cause)
	if message != nil && *message != "" {
		err = fmt.Errorf("%w (%q)", err, *message)
	}
	switch cause {
	case kerr.TopicAuthorizationFailed, kerr.GroupAuthorizationFailed, kerr.ClusterAuthorizationFailed:
		return permanent(fmt.Errorf("%w: grant this principal %s on %s %s", ErrDenied, a.operation, a.kind, a.name))
	case kerr.MessageTooLarge, kerr.RecordListTooLarge:
		return permanent(fmt.Errorf("%w for %s %s; raise the topic's max.message.bytes", ErrTooLarge, a.kind, a.name))
	case kerr.InvalidTimestamp:
		return permanent(fmt.Errorf("%w See the topic's message.timestamp.before.max.ms and message.timestamp.after.max.ms", err))
	case kerr.UnknownMemberID, kerr.IllegalGeneration, kerr.RebalanceInProgress, kerr.FencedInstanceID:
		return permanent(fmt.Errorf("%w: %w", ErrFenced, err))
	case kerr.CorruptMessage:
		return permanent(err)
	case kerr.UnknownServerError, kerr.BrokerNotAvailable, kerr.FencedLeaderEpoch:
		// Brokers give these while they stop and start.
		return err
	}
	if cause.Retriable {
		return err
	}
	return permanent(err)
}

// explain is check for an error in a reply of kafka-go's Client.
func (a access) explain(err error) error {
	var code kafka.Error
	switch {
	case err == nil:
		return nil
	case !errors.As(err, &code):
		return permanent(fmt.Errorf("%s %s: %w", a.kind, a.name, err))
	}
	message := strings.TrimPrefix(strings.TrimPrefix(err.Error(), code.Error()), ": ")
	return a.check(int16(code), &message)
}

// refusingAlert tells the TLS alerts that refuse us from those of a broker
// that is stopping. crypto/tls gives them only as text.
var refusingAlert = regexp.MustCompile("certificate|handshake failure|protocol version")

// connectionError names the broker, and marks refusals by TLS or SASL permanent.
func connectionError(address string, err error) error {
	var operation *net.OpError
	isNetwork := errors.As(err, &operation)
	var code kafka.Error
	errors.As(err, &code)
	switch {
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return permanent(fmt.Errorf("broker %s: %w; name its authority with --tls-ca, or its name with --tls-server-name", address, err))
	case errors.As(err, new(tls.RecordHeaderError)):
		return permanent(fmt.Errorf("broker %s does not speak TLS: %w", address, err))
	case isNetwork && operation.Op == "remote error" && refusingAlert.MatchString(operation.Err.Error()):
		return permanent(fmt.Errorf("broker %s refused the TLS handshake: %w; check --tls-cert and --tls-key", address, err))
	case code == kafka.UnsupportedSASLMechanism, code == kafka.IllegalSASLState:
		return permanent(fmt.Errorf("broker %s does not offer this SASL mechanism on that port; check --sasl-mechanism", address))
	case code == kafka.SASLAuthenticationFailed && errors.Unwrap(err) == nil:
		// kafka-go gives the bare code for a dropped connection, as a restart causes.
		return fmt.Errorf("broker %s hung up during authentication; check the SASL credentials", address)
	case code == kafka.SASLAuthenticationFailed:
		return permanent(fmt.Errorf("broker %s refused the SASL credentials: %w", address, err))
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("broker %s: no answer in time", address)
	case isNetwork && operation.Op == "dial":
		err = operation.Err
	}
	return fmt.Errorf("broker %s: %w", address, err)
}

// connectAdvice guesses why a broker took the connection and then dropped it.
func (c *Client) connectAdvice(err error) string {
	if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) && !errors.Is(err, syscall.ECONNRESET) && !errors.Is(err, syscall.EPIPE) {
		return ""
	}
	return fmt.Sprintf("; it hung up, as it does when the port wants other security settings (TLS is %s, SASL is %s; see --tls and --sasl-mechanism)",
		onOff(c.config.TLS != nil), onOff(c.config.SASL != nil))
}

func onOff(on bool) string {
	if on {
		return "on"
	}
	return "off"
}
