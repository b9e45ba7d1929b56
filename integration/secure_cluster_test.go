package integration

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net"
	"slices"
	"testing"
	"time"

	"ringwatch/integration/kafkatest"
)

// secret is every user's password. It must never be seen in any output.
const secret = "correct-horse-7"

// secureCluster has the listeners SECURE (SASL over TLS) and MUTUAL (mutual
// TLS), and an authorizer. The user admin, and the plaintext listener, may do anything.
type secureCluster struct {
	*kafkatest.Cluster
	// These are paths of PEM files.
	authority, clientCertificate, clientKey string
}

func startSecureCluster(t *testing.T) *secureCluster {
	authority := issue(t, "authority", nil)
	broker, client := issue(t, "broker", authority), issue(t, "admin", authority)
	c := &secureCluster{
		authority:         writeFile(t, "ca.pem", authority.certificatePEM),
		clientCertificate: writeFile(t, "client.pem", client.certificatePEM),
		clientKey:         writeFile(t, "client.key", client.keyPEM),
	}
	const modules = "org.apache.kafka.common.security."
	format := []string{"--add-scram", "SCRAM-SHA-256=[name=admin,password=" + secret + "]"}
	for _, user := range slices.Concat([]string{"admin"}, shopProcesses, commandUsers) {
		format = append(format, "--add-scram", "SCRAM-SHA-512=[name="+user+",password="+secret+"]")
	}
	c.Cluster = kafkatest.OwnCluster(t, kafkatest.ClusterOptions{
		Listeners:   map[string]string{"SECURE": "SASL_SSL", "MUTUAL": "SSL"},
		FormatFlags: format,
		Settings: map[string]string{
			"authorizer.class.name":   "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
			"super.users":             "User:ANONYMOUS;User:admin;User:CN=admin",
			"ssl.keystore.type":       "PEM",
			"ssl.keystore.location":   writeFile(t, "broker.pem", broker.keyPEM+broker.certificatePEM),
			"ssl.truststore.type":     "PEM",
			"ssl.truststore.location": c.authority,
			// Sessions end in the middle of every longer test, as they do with tokens.
			"connections.max.reauth.ms":                           "8000",
			"listener.name.mutual.ssl.client.auth":                "required",
			"listener.name.secure.sasl.enabled.mechanisms":        "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
			"listener.name.secure.plain.sasl.jaas.config":         modules + `plain.PlainLoginModule required user_admin="` + secret + `";`,
			"listener.name.secure.scram-sha-256.sasl.jaas.config": modules + "scram.ScramLoginModule required;",
			"listener.name.secure.scram-sha-512.sasl.jaas.config": modules + "scram.ScramLoginModule required;",
			"listener.name.secure.oauthbearer.sasl.jaas.config": modules +
				`oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";`,
		},
	})
	return c
}

type identity struct {
	certificate            *x509.Certificate
	key                    *ecdsa.PrivateKey
	certificatePEM, keyPEM string
}

// issue makes a certificate for loopback, or an authority if there is no issuer.
func issue(t *testing.T, name string, issuer *identity) *identity {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	id := &identity{key: key, certificate: &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, DNSNames: []string{name + ".test"},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
		IsCA: issuer == nil, BasicConstraintsValid: true,
	}}
	if issuer == nil {
		issuer = id
	}
	signed, err := x509.CreateCertificate(rand.Reader, id.certificate, issuer.certificate, key.Public(), issuer.key)
	check(t, err)
	encodedKey, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)
	id.certificatePEM = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}))
	id.keyPEM = string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: encodedKey}))
	return id
}

// adminToken is an unsigned JWT, which Kafka's validator for tests accepts.
func adminToken(expires time.Time) string {
	encode := base64.RawURLEncoding.EncodeToString
	claims := fmt.Appendf(nil, `{"sub":"admin","iat":%d,"exp":%d}`, expires.Unix()-7200, expires.Unix())
	return encode([]byte(`{"alg":"none"}`)) + "." + encode(claims) + "."
}
