package integration

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"ringwatch/integration/kafkatest"
)

func TestSecurity(t *testing.T) {
	t.Parallel()
	cluster := startSecureCluster(t)
	t.Run("connecting", func(t *testing.T) { testConnecting(t, cluster) })
	t.Run("least ACLs", func(t *testing.T) { testLeastACLs(t, cluster) })
	t.Run("released ACLs", func(t *testing.T) { testReleasedACLs(t, cluster) })
}

func testConnecting(t *testing.T, cluster *secureCluster) {
	valid, expired := adminToken(time.Now().Add(time.Hour)), adminToken(time.Now().Add(-time.Hour))
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if id, given, _ := r.BasicAuth(); id != "ringwatch" || given != secret || r.FormValue("scope") != "kafka" {
			w.WriteHeader(http.StatusUnauthorized)
			fmt.Fprintf(w, `{"error":"invalid_client","error_description":%q}`, given+r.FormValue("client_secret"))
			return
		}
		fmt.Fprintf(w, `{"access_token":%q,"expires_in":3600}`, valid)
	}))
	defer issuer.Close()

	spec, stranger := shopSpec(t, "connecting"), issue(t, "admin", nil)
	trust := "--tls-ca=" + cluster.authority
	plaintext, secure, mutual := brokersFlag(cluster.Brokers()), brokersFlag(cluster.Listener("SECURE")), brokersFlag(cluster.Listener("MUTUAL"))
	certificate := []string{mutual, "--tls-cert", cluster.clientCertificate, "--tls-key", cluster.clientKey}
	password := func(mechanism, password string) []string {
		return []string{secure, trust, "--sasl-mechanism", mechanism, "--sasl-username=admin", "--sasl-password-file", writeFile(t, "password", password+"\n")}
	}
	bearer := []string{secure, trust, "--sasl-mechanism=OAUTHBEARER"}
	grant := slices.Concat(bearer, []string{"--oauth-token-url", issuer.URL, "--oauth-client-id=ringwatch", "--oauth-scope=kafka"})

	// A JVM's first handshake can take longer than a command waits at its start.
	kafkatest.Eventually(t, func() error {
		if p := kafkatest.Start(t, append([]string{"status", spec}, password("PLAIN", secret)...)...); p.Wait() != 0 {
			return errors.New(p.Log())
		}
		return nil
	})

	for _, c := range []struct {
		name string
		// Settings that start with RINGWATCH go into the environment.
		settings []string
		refusal  string
	}{
		{"PLAIN", password("PLAIN", secret), ""},
		{"SCRAM-SHA-256", password("scram-sha-256", secret), ""},
		{"SCRAM-SHA-512 by the environment", []string{
			"RINGWATCH_BROKERS=" + cluster.Listener("SECURE")[0], "RINGWATCH_TLS_CA=" + cluster.authority,
			"RINGWATCH_SASL_MECHANISM=SCRAM-SHA-512", "RINGWATCH_SASL_USERNAME=admin", "RINGWATCH_SASL_PASSWORD=" + secret,
		}, ""},
		{"a token", append(bearer, "--oauth-token-file", writeFile(t, "token", valid), "--oauth-extensions=logicalCluster=a"), ""},
		{"client credentials", slices.Concat(grant, []string{"RINGWATCH_OAUTH_CLIENT_SECRET=" + secret}), ""},
		{"mutual TLS", append(certificate, trust, "--tls-server-name=broker.test"), ""},

		{"a wrong password", password("PLAIN", secret+"x"), "refused the SASL credentials"},
		{"a wrong SCRAM password", password("SCRAM-SHA-512", secret+"x"), "refused the SASL credentials"},
		{"a password that SCRAM forbids", password("SCRAM-SHA-512", secret+"\x07"), "characters that SCRAM forbids"},
		{"an expired token", append(bearer, "RINGWATCH_OAUTH_TOKEN="+expired), "the OAuth token was refused"},
		{"a wrong client secret", slices.Concat(grant, []string{"RINGWATCH_OAUTH_CLIENT_SECRET=" + secret + "x"}), `401 "invalid_client"`},
		{"an unknown authority", certificate, "name its authority with --tls-ca"},
		{"another name", append(certificate, trust, "--tls-server-name=other.test"), "not other.test"},
		{"no client certificate", []string{mutual, trust}, "--tls-cert"},
		{"a stranger's certificate", []string{
			mutual, trust, "--tls-cert", writeFile(t, "c", stranger.certificatePEM), "--tls-key", writeFile(t, "k", stranger.keyPEM),
		}, "--tls-cert"},
		{"TLS forgotten", []string{secure}, "TLS"},
		{"SASL forgotten", []string{secure, trust}, "TLS is on, SASL is off"},
		{"TLS where there is none", []string{plaintext, trust}, "TLS is on"},
		{"SASL where there is none", slices.Concat(password("PLAIN", secret)[1:], certificate), "check --sasl-mechanism"},
	} {
		t.Run(c.name, func(t *testing.T) {
			cmd := kafkatest.Command(kafkatest.Binary(t), "provision", spec, "--log-level=debug")
			for _, setting := range c.settings {
				if strings.HasPrefix(setting, "RINGWATCH") {
					cmd.Env = append(cmd.Env, setting)
				} else {
					cmd.Args = append(cmd.Args, setting)
				}
			}
			p := kafkatest.StartCommand(t, cmd)
			status := p.Wait()
			if c.refusal == "" && status != 0 || c.refusal != "" && status != 2 {
				t.Errorf("exit status %d", status)
			}
			wantText(t, p.Log(), c.refusal)
			for _, hidden := range []string{secret, valid, expired} {
				if strings.Contains(p.Log()+p.Output(), hidden) {
					t.Error("a secret was printed")
				}
			}
		})
	}
}
