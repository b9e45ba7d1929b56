package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"ringwatch/internal/kafka/stream"
)

func clusterOf(t *testing.T, file, name string) (stream.Config, error) {
	t.Helper()
	folder := t.TempDir()
	for name, content := range map[string]string{"clusters.yaml": file, "password": "from the file\n"} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("RINGWATCH_BROKERS", "127.0.0.1:1")
	t.Setenv("RINGWATCH_CLUSTERS", filepath.Join(folder, "clusters.yaml"))
	cmd := &cobra.Command{}
	cmd.Flags().String("log-level", "", "")
	cmd.Flags().String("log-format", "", "")
	addKafkaFlags(cmd)
	home, err := kafkaFlags{cmd: cmd}.config()
	if err != nil {
		return home, err
	}
	return home.Cluster(name)
}

const threeClusters = `clusters:
  filed: {brokers: ["127.0.0.1:2", "127.0.0.1:3"], tls: true, sasl-mechanism: SCRAM-SHA-512, sasl-username: u, sasl-password-file: password}
  eu-1: {brokers: "127.0.0.1:4", sasl-mechanism: SCRAM-SHA-512, sasl-username: u}
  other: {brokers: "127.0.0.1:5", sasl-mechanism: SCRAM-SHA-512, sasl-username: u}
`

func TestEachClusterHasItsOwnSecrets(t *testing.T) {
	t.Setenv("RINGWATCH_SASL_PASSWORD", "of the home cluster")
	t.Setenv("RINGWATCH_CLUSTER_EU_1_SASL_PASSWORD", "from its variable")
	for name, want := range map[string]string{"filed": "from the file", "eu-1": "from its variable"} {
		config, err := clusterOf(t, threeClusters, name)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := config.SASL.(stream.Password).Password(); got != want || err != nil {
			t.Errorf("%s has the password %q, %v", name, got, err)
		}
		if name == "filed" && (config.TLS == nil || !slices.Equal(config.Brokers, []string{"127.0.0.1:2", "127.0.0.1:3"})) {
			t.Errorf("got %+v", config)
		}
	}
}

func TestMistakesInTheClustersFileNameTheirPlace(t *testing.T) {
	for _, test := range []struct{ file, cluster, want string }{
		{threeClusters, "other", "cluster other: give --sasl-password-file or set RINGWATCH_CLUSTER_OTHER_SASL_PASSWORD"},
		{threeClusters, "absent", "has no cluster absent, only eu-1, filed, other"},
		{"clusters: {a: {tls: true}}", "a", `1:12: a needs the field "brokers"`},
		{"clusters: {a: {brokers: b, tls_ca: c}}", "a", "tls-ca"},
		{"clusters: {a: {brokers: []}}", "a", "1:25: brokers is an empty list"},
		{"clusters: {}", "a", "clusters is empty"},
		{"a: {brokers: b}", "a", "clusters.yaml:1:1"},
	} {
		if _, err := clusterOf(t, test.file, test.cluster); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("got %v, want %s", err, test.want)
		}
	}
}
