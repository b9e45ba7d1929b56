package stream

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"
	"golang.org/x/oauth2"
)

// Secret gives a password or token. It is asked at every connection, so that
// one kept in a file can be rotated.
type Secret func() (string, error)

// Password authenticates by PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512.
type Password struct {
	Mechanism, User string
	Password        Secret
}

// Name is part of sasl.Mechanism.
func (p Password) Name() string { return p.Mechanism }

// Start is part of sasl.Mechanism.
func (p Password) Start(ctx context.Context) (sasl.StateMachine, []byte, error) {
	password, err := p.Password()
	if err != nil {
		return nil, nil, err
	}
	algorithm := scram.SHA512
	switch p.Mechanism {
	case "PLAIN":
		return plain.Mechanism{Username: p.User, Password: password}.Start(ctx)
	case scram.SHA256.Name():
		algorithm = scram.SHA256
	}
	mechanism, err := scram.Mechanism(algorithm, p.User, password)
	if err != nil {
		// The library's message quotes the password.
		return nil, nil, permanent(errors.New("the SASL user name or password has characters that SCRAM forbids"))
	}
	return mechanism.Start(ctx)
}

// Bearer authenticates by OAUTHBEARER (RFC 7628), which kafka-go lacks.
type Bearer struct {
	Token Secret
	// Extensions are NAME=VALUE pairs, which some hosted clusters need.
	Extensions []string
}

// Name is part of sasl.Mechanism.
func (b Bearer) Name() string { return "OAUTHBEARER" }

// Start is part of sasl.Mechanism.
func (b Bearer) Start(context.Context) (sasl.StateMachine, []byte, error) {
	token, err := b.Token()
	if refusal := new(oauth2.RetrieveError); errors.As(err, &refusal) {
		// The body is left out: a server may echo the secret in it.
		err = fmt.Errorf("the OAuth token endpoint answered %d %q; check the client id, secret and scope", refusal.Response.StatusCode, refusal.ErrorCode)
		if status := refusal.Response.StatusCode; status >= 400 && status <= 404 {
			err = permanent(err)
		}
		return nil, nil, err
	}
	if err != nil {
		// Not wrapped, or the token endpoint's faults would pass for the broker's.
		return nil, nil, errors.New("no OAuth token: " + err.Error())
	}
	fields := append([]string{"n,,", "auth=Bearer " + token}, b.Extensions...)
	return b, []byte(strings.Join(fields, "\x01") + "\x01\x01"), nil
}

// Next is part of sasl.StateMachine. A challenge is the broker's refusal.
func (b Bearer) Next(_ context.Context, challenge []byte) (bool, []byte, error) {
	if len(challenge) > 0 {
		return false, nil, permanent(fmt.Errorf("the OAuth token was refused: %q", challenge))
	}
	return true, nil, nil
}
