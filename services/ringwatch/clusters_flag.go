package main

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/text/yamlfile"
)

// A cluster's settings are the Kafka flags, by name. The paths among them start at the file's folder.
var (
	clusterPaths    = []string{"tls-ca", "tls-cert", "tls-key", "sasl-password-file", "oauth-token-file", "oauth-client-secret-file"}
	clusterSettings = append([]string{
		"brokers", "tls", "tls-server-name", "sasl-mechanism", "sasl-username",
		"oauth-token-url", "oauth-client-id", "oauth-scope", "oauth-extensions",
	}, clusterPaths...)
)

// clusters reads the file given to --clusters. A cluster's secrets are read only
// when it is needed, so teams can share the file without sharing those.
func (k kafkaFlags) clusters() (func(name string) (stream.Config, error), error) {
	path := k.get("clusters")
	if path == "" {
		return nil, nil
	}
	clusters, err := readClusters(path)
	if err != nil {
		return nil, fmt.Errorf("--clusters: %w", err)
	}
	return func(name string) (stream.Config, error) {
		settings, ok := clusters[name]
		if !ok {
			return stream.Config{}, fmt.Errorf("%s has no cluster %s, only %s", path, name, strings.Join(slices.Sorted(maps.Keys(clusters)), ", "))
		}
		config, err := kafkaFlags{cmd: k.cmd, cluster: name, settings: settings}.connection()
		if err != nil {
			err = fmt.Errorf("%s: cluster %s: %w", path, name, err)
		}
		return config, err
	}, nil
}

func readClusters(path string) (map[string]map[string]string, error) {
	text, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	document, err := yamlfile.Parse(path, text)
	if err != nil {
		return nil, err
	}
	top := document.Root("the clusters file").Fields("version", "clusters")
	top.Get("version").Int(1, 1)
	list, clusters := top.Need("clusters", "{legacy: {brokers: 'kafka:9092'}}"), map[string]map[string]string{}
	for _, node := range list.Entries() {
		fields, settings := node.Fields(clusterSettings...), map[string]string{}
		fields.Need("brokers", "kafka:9092")
		for _, name := range clusterSettings {
			value := readClusterSetting(fields.Get(name))
			if value != "" && slices.Contains(clusterPaths, name) && !filepath.IsAbs(value) {
				value = filepath.Join(filepath.Dir(path), value)
			}
			settings[name] = value
		}
		clusters[node.Name] = settings
	}
	if list != nil && len(clusters) == 0 {
		list.FailKey("clusters is empty")
	}
	return clusters, document.Err()
}

// readClusterSetting spells a field as its flag would take it.
func readClusterSetting(node *yamlfile.Node) string {
	switch {
	case node == nil:
		return ""
	case node.Name == "tls":
		return fmt.Sprint(node.Bool())
	case !node.IsList():
		return node.Filled()
	}
	var items []string
	for _, item := range node.List() {
		items = append(items, item.Filled())
	}
	if len(items) == 0 {
		node.Fail("%s is an empty list", node.Name)
	}
	return strings.Join(items, ",")
}
