package main

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"ringwatch/internal/event/decode"
)

// registryPatience ends a command that someone is waiting for. A monitor waits for ever.
const registryPatience = 15 * time.Second

// addRegistryFlags adds the schema registry's flags, and returns the function
// that makes its client, which is nil if no registry is set.
func addRegistryFlags(cmd *cobra.Command) func() (*decode.Registry, error) {
	flags := cmd.Flags()
	flags.String("registry", "", "schema registry `URL`s, comma-separated (or RINGWATCH_REGISTRY)")
	flags.String("registry-username", "", "user `NAME` for the registry's basic authentication")
	flags.String("registry-password-file", "", "`FILE` with that user's password (or set RINGWATCH_REGISTRY_PASSWORD)")
	flags.String("registry-token-file", "", "`FILE` with a bearer token for the registry (or set RINGWATCH_REGISTRY_TOKEN)")
	flags.String("registry-cluster", "", "the registry's `ID` in Confluent Cloud, such as lsrc-abc123, which a bearer token needs there")
	flags.String("registry-identity-pool", "", "`ID` of that token's identity pool, such as pool-Ab1")
	flags.String("registry-tls-ca", "", "PEM `FILE` of the authorities to trust for the registry")
	flags.String("registry-tls-cert", "", "PEM `FILE` of the client certificate for the registry")
	flags.String("registry-tls-key", "", "PEM `FILE` of that certificate's key")
	return func() (*decode.Registry, error) {
		settings := kafkaFlags{cmd: cmd}
		config := decode.RegistryConfig{URLs: settings.list("registry"), User: settings.get("registry-username"), Log: logger(cmd)}
		if len(config.URLs) == 0 {
			return nil, nil
		}
		config.Cluster, config.IdentityPool = settings.get("registry-cluster"), settings.get("registry-identity-pool")
		if cmd.Name() != "run" {
			config.Patience = registryPatience
		}
		given := func(secret string) bool {
			return settings.get(secret+"-file")+os.Getenv(settings.variable(secret)) != ""
		}
		hasToken := given("registry-token")
		var err error
		switch {
		case hasToken && config.User != "":
			err = errors.New("the registry takes a user name or a token, not both")
		case hasToken:
			config.Secret, err = settings.secret("registry-token")
		case config.User != "":
			config.Secret, err = settings.secret("registry-password")
		case given("registry-password"):
			err = errors.New("the registry's password needs --registry-username")
		}
		if err != nil {
			return nil, err
		}
		if config.TLS, err = registryTLS(settings); err != nil {
			return nil, err
		}
		return decode.NewRegistry(config)
	}
}

func registryTLS(settings kafkaFlags) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if path := settings.get("registry-tls-ca"); path != "" {
		pem, err := os.ReadFile(path)
		if config.RootCAs = x509.NewCertPool(); err == nil && !config.RootCAs.AppendCertsFromPEM(pem) {
			err = fmt.Errorf("%s holds no PEM certificate", path)
		}
		if err != nil {
			return nil, fmt.Errorf("--registry-tls-ca: %w", err)
		}
	}
	certificate, key := settings.get("registry-tls-cert"), settings.get("registry-tls-key")
	if certificate+key == "" {
		return config, nil
	}
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		pair, err := tls.LoadX509KeyPair(certificate, key)
		return &pair, err
	}
	if _, err := config.GetClientCertificate(nil); err != nil {
		return nil, fmt.Errorf("--registry-tls-cert with --registry-tls-key: %w", err)
	}
	return config, nil
}
