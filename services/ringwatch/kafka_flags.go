package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/spf13/cobra"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"ringwatch/internal/kafka/stream"
)

const (
	// maxKafkaSecretBytes is far above any password or token.
	maxKafkaSecretBytes = 64 << 10
	// oauthTimeout keeps a token request inside one connection attempt.
	oauthTimeout = 4 * time.Second
)

// kafkaFlags reads each setting from its flag, or else from the environment:
// --tls-ca is RINGWATCH_TLS_CA. Secrets have no flag, which `ps` would show.
type kafkaFlags struct {
	cmd *cobra.Command
	// Another cluster has its settings from the clusters file, and variables of its own.
	cluster  string
	settings map[string]string
}

// addKafkaFlags adds the connection flags, and returns the function that connects.
func addKafkaFlags(cmd *cobra.Command) func(context.Context) (*stream.Client, error) {
	flags := cmd.Flags()
	flags.String("brokers", "", "Kafka brokers as `HOST:PORT`, comma-separated (or RINGWATCH_BROKERS; every Kafka flag has such a variable)")
	flags.Bool("tls", false, "connect by TLS; any other --tls flag implies it")
	flags.String("tls-ca", "", "PEM `FILE` of the authorities to trust, in place of the system's")
	flags.String("tls-cert", "", "PEM `FILE` of the client certificate, for mutual TLS")
	flags.String("tls-key", "", "PEM `FILE` of that certificate's key")
	flags.String("tls-server-name", "", "`NAME` to expect in the brokers' certificates")
	flags.String("sasl-mechanism", "", "SASL `MECHANISM`: PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER")
	flags.String("sasl-username", "", "SASL user `NAME`")
	flags.String("sasl-password-file", "", "`FILE` with the SASL password (or RINGWATCH_SASL_PASSWORD)")
	flags.String("oauth-token-file", "", "`FILE` with an OAuth token (or RINGWATCH_OAUTH_TOKEN)")
	flags.String("oauth-token-url", "", "`URL` that issues OAuth tokens for client credentials")
	flags.String("oauth-client-id", "", "OAuth client `ID`")
	flags.String("oauth-client-secret-file", "", "`FILE` with the OAuth client secret (or RINGWATCH_OAUTH_CLIENT_SECRET)")
	flags.String("oauth-scope", "", "OAuth `SCOPES`, comma-separated")
	flags.String("oauth-extensions", "", "SASL extensions as `NAME=VALUE`, comma-separated")
	flags.String("clusters", "", "YAML `FILE` with the connection of each cluster that the spec names")
	return func(ctx context.Context) (*stream.Client, error) {
		config, err := kafkaFlags{cmd: cmd}.config()
		if err != nil {
			return nil, err
		}
		return stream.Dial(ctx, config)
	}
}

func (k kafkaFlags) variable(name string) string {
	if k.cluster != "" {
		name = "cluster-" + k.cluster + "-" + name
	}
	return "RINGWATCH_" + strings.ToUpper(strings.NewReplacer("-", "_", ".", "_").Replace(name))
}

func (k kafkaFlags) get(name string) string {
	if k.cluster != "" {
		return k.settings[name]
	}
	if flag := k.cmd.Flag(name); flag.Changed {
		return flag.Value.String()
	}
	return os.Getenv(k.variable(name))
}

func (k kafkaFlags) list(name string) []string {
	return strings.FieldsFunc(k.get(name), func(r rune) bool { return r == ',' || r == ' ' })
}

func (k kafkaFlags) config() (stream.Config, error) {
	config, err := k.connection()
	if err == nil {
		config.Cluster, err = k.clusters()
	}
	return config, err
}

func (k kafkaFlags) connection() (config stream.Config, err error) {
	config = stream.Config{Brokers: k.list("brokers"), Log: logger(k.cmd)}
	if len(config.Brokers) == 0 {
		return config, errors.New("no Kafka broker: give --brokers HOST:PORT or set RINGWATCH_BROKERS (`ringwatch broker` starts one to try things on)")
	}
	if config.TLS, err = k.tls(); err != nil {
		return config, err
	}
	if config.SASL, err = k.sasl(); err != nil {
		return config, err
	}
	if config.TLS == nil && config.SASL != nil && !strings.HasPrefix(config.SASL.Name(), "SCRAM") {
		config.Log.Warn("without --tls the credentials travel in the clear", "mechanism", config.SASL.Name())
	}
	return config, nil
}

func (k kafkaFlags) tls() (*tls.Config, error) {
	authority, certificate, key := k.get("tls-ca"), k.get("tls-cert"), k.get("tls-key")
	config := &tls.Config{ServerName: k.get("tls-server-name"), MinVersion: tls.VersionTLS12}
	implied := authority+certificate+key+config.ServerName != ""
	enabled, err := strconv.ParseBool(cmp.Or(k.get("tls"), strconv.FormatBool(implied)))
	switch {
	case err != nil:
		return nil, fmt.Errorf("RINGWATCH_TLS is %q; want true or false", k.get("tls"))
	case implied && !enabled:
		return nil, errors.New("TLS is turned off, but other --tls settings are given")
	case !enabled:
		return nil, nil
	}
	if authority != "" {
		pem, err := os.ReadFile(authority)
		if err != nil {
			return nil, fmt.Errorf("--tls-ca: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("--tls-ca: %s holds no PEM certificate (a JKS or PKCS#12 store must be exported first)", authority)
		}
	}
	if (certificate == "") != (key == "") {
		return nil, errors.New("--tls-cert and --tls-key go together")
	}
	if certificate != "" {
		// Read at every handshake, since client certificates are short-lived.
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			pair, err := tls.LoadX509KeyPair(certificate, key)
			if err != nil {
				return nil, fmt.Errorf("--tls-cert %s with --tls-key %s: %w", certificate, key, err)
			}
			return &pair, nil
		}
		if _, err := config.GetClientCertificate(nil); err != nil {
			return nil, err
		}
	}
	return config, nil
}

func (k kafkaFlags) sasl() (sasl.Mechanism, error) {
	switch mechanism := strings.ToUpper(k.get("sasl-mechanism")); mechanism {
	case "":
		for _, name := range []string{"sasl-username", "sasl-password-file", "oauth-token-file", "oauth-token-url"} {
			if k.get(name) != "" {
				return nil, fmt.Errorf("--%s needs --sasl-mechanism", name)
			}
		}
		return nil, nil
	case "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512":
		user := k.get("sasl-username")
		if user == "" {
			return nil, fmt.Errorf("--sasl-mechanism %s needs --sasl-username", mechanism)
		}
		password, err := k.secret("sasl-password")
		return stream.Password{Mechanism: mechanism, User: user, Password: password}, err
	case "OAUTHBEARER":
		return k.bearer()
	}
	return nil, fmt.Errorf("--sasl-mechanism %q: want PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER", k.get("sasl-mechanism"))
}

var saslExtension = regexp.MustCompile(`^[A-Za-z]+=[\x21-\x7e]+$`)

func (k kafkaFlags) bearer() (sasl.Mechanism, error) {
	bearer := stream.Bearer{Extensions: k.list("oauth-extensions")}
	for _, extension := range bearer.Extensions {
		if !saslExtension.MatchString(extension) {
			return nil, fmt.Errorf("--oauth-extensions: %q is not NAME=VALUE", extension)
		}
	}
	var err error
	if k.get("oauth-token-url") == "" {
		if bearer.Token, err = k.secret("oauth-token"); err != nil {
			return nil, fmt.Errorf("%w (--oauth-token-url would fetch tokens instead)", err)
		}
		return bearer, nil
	}
	bearer.Token, err = k.issuedTokens()
	return bearer, err
}

// issuedTokens fetches tokens by the client credentials grant, each until it expires.
func (k kafkaFlags) issuedTokens() (stream.Secret, error) {
	endpoint, err := url.Parse(k.get("oauth-token-url"))
	if err != nil || endpoint.Host == "" || endpoint.User != nil ||
		(endpoint.Scheme != "https" && (endpoint.Scheme != "http" || !isLoopbackHost(endpoint.Hostname()))) {
		return nil, errors.New("--oauth-token-url: want an https URL (or http on loopback) with no user name or password in it")
	}
	if k.get("oauth-client-id") == "" {
		return nil, errors.New("--oauth-token-url needs --oauth-client-id")
	}
	secret, err := k.secret("oauth-client-secret")
	if err != nil {
		return nil, err
	}
	grant := clientcredentials.Config{ClientID: k.get("oauth-client-id"), TokenURL: endpoint.String(), Scopes: k.list("oauth-scope")}
	tokens := oauth2.ReuseTokenSource(nil, clientGrant{grant, secret})
	return func() (string, error) {
		token, err := tokens.Token()
		if err != nil {
			return "", err
		}
		return token.AccessToken, nil
	}, nil
}

// clientGrant reads the client secret anew for each token.
type clientGrant struct {
	config clientcredentials.Config
	secret stream.Secret
}

func (g clientGrant) Token() (token *oauth2.Token, err error) {
	if g.config.ClientSecret, err = g.secret(); err != nil {
		return nil, err
	}
	// A redirect would carry the secret to wherever it points.
	client := &http.Client{Timeout: oauthTimeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	return g.config.Token(context.WithValue(context.Background(), oauth2.HTTPClient, client))
}

// secret finds a secret in the file named by --NAME-file, or in the environment.
func (k kafkaFlags) secret(name string) (stream.Secret, error) {
	path := k.get(name + "-file")
	if path == "" {
		value := os.Getenv(k.variable(name))
		if value == "" {
			return nil, fmt.Errorf("give --%s-file or set %s", name, k.variable(name))
		}
		return func() (string, error) { return value, nil }, nil
	}
	read := func() (string, error) {
		value, err := readKafkaSecret(path)
		if err != nil {
			return "", fmt.Errorf("--%s-file: %w", name, err)
		}
		return value, nil
	}
	first, err := read()
	if info, statErr := os.Stat(path); statErr == nil && !info.Mode().IsRegular() {
		// A pipe, as from process substitution, can be read only once.
		return func() (string, error) { return first, nil }, err
	}
	return read, err
}

func readKafkaSecret(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	content, err := io.ReadAll(io.LimitReader(file, maxKafkaSecretBytes+1))
	if err != nil {
		return "", err
	}
	value := strings.TrimRight(string(content), "\r\n")
	if value == "" || len(content) > maxKafkaSecretBytes {
		return "", fmt.Errorf("%s is empty or over %d bytes", path, maxKafkaSecretBytes)
	}
	return value, nil
}

func isLoopbackHost(host string) bool {
	return host == "localhost" || net.ParseIP(host).IsLoopback()
}
