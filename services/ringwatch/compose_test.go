package main

import (
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"
	"github.com/spf13/cobra"

	"ringwatch/services/demo"
)

func loadCompose(t *testing.T) *types.Project {
	t.Helper()
	root, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	project, err := loader.LoadWithContext(t.Context(), types.ConfigDetails{
		WorkingDir: root, ConfigFiles: []types.ConfigFile{{Filename: filepath.Join(root, "docker-compose.yml")}},
	})
	if err != nil {
		t.Fatal(err)
	}
	return project
}

// parseCommand does all that the CLI does with a command line before it acts.
func parseCommand(t *testing.T, line []string) *cobra.Command {
	t.Helper()
	cmd, rest, err := newRoot().Find(line)
	if err == nil {
		err = cmd.ParseFlags(rest)
	}
	if err == nil {
		err = cmd.ValidateArgs(cmd.Flags().Args())
	}
	if err != nil || !cmd.Runnable() {
		t.Fatalf("ringwatch does not accept %q: %v", line, err)
	}
	return cmd
}

// hostPath is the file that a container sees at path.
func hostPath(service types.ServiceConfig, path string) string {
	for _, volume := range service.Volumes {
		if rest, mounted := strings.CutPrefix(path, volume.Target+"/"); mounted {
			return filepath.Join(volume.Source, rest)
		}
	}
	return "(nothing mounted at " + path + ")"
}

func TestComposeRunsTheShopWithAMonitorForEachService(t *testing.T) {
	project := loadCompose(t)
	shop, err := demo.Plan()
	if err != nil {
		t.Fatal(err)
	}
	var roles []string
	for name, service := range project.Services {
		for _, volume := range service.Volumes {
			if _, err := os.Stat(volume.Source); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
		for _, port := range service.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s publishes port %s beyond loopback", name, port.Published)
			}
		}
		if service.Build == nil {
			continue
		}
		cmd := parseCommand(t, service.Command)
		role := cmd.Name()
		if role == "run" {
			role += cmd.Flag("process").Value.String()
		}
		// Off loopback, only that flag turns on the check of the Host header.
		if role == "console" && !cmd.Flag("allow-host").Changed {
			t.Errorf("%s answers to any host name", name)
		}
		roles = append(roles, role)
		for _, path := range cmd.Flags().Args() {
			if plan, err := loadPlan(hostPath(service, path)); err != nil || plan.Fingerprint != shop.Fingerprint {
				t.Errorf("%s does not load the spec that the traffic is for: %v", name, err)
			}
		}
		checkComposeAddresses(t, project, service, cmd)
	}
	want := []string{"alert", "console", "traffic"}
	for _, process := range shop.Processes {
		want = append(want, "run["+process.Name+"]")
	}
	if slices.Sort(roles); !slices.Equal(roles, slices.Sorted(slices.Values(want))) {
		t.Errorf("the containers run %v, want %v", roles, want)
	}
}

func checkComposeAddresses(t *testing.T, project *types.Project, service types.ServiceConfig, cmd *cobra.Command) {
	brokers := *service.Environment["RINGWATCH_BROKERS"]
	host, _, _ := net.SplitHostPort(brokers)
	if service.DependsOn[host].Condition != types.ServiceConditionHealthy {
		t.Fatalf("%s does not wait for %s", service.Name, host)
	}
	if advertised := *project.Services[host].Environment["KAFKA_ADVERTISED_LISTENERS"]; !strings.Contains(advertised+",", "//"+brokers+",") {
		t.Errorf("%s dials %s, but Kafka advertises %s", service.Name, brokers, advertised)
	}
	for _, port := range service.Ports {
		if address := cmd.Flag("http").Value.String(); address != fmt.Sprint(":", port.Target) {
			t.Errorf("%s publishes port %d, but listens on %s", service.Name, port.Target, address)
		}
	}
	for _, word := range service.Command {
		if target, err := url.Parse(word); err == nil && target.Host != "" && project.Services[target.Hostname()].Name == "" {
			t.Errorf("%s calls %s, which is no service", service.Name, word)
		}
	}
}

func TestDockerfileBuildsTheCommandWithTheModulesGo(t *testing.T) {
	read := func(name string) string {
		text, err := os.ReadFile(filepath.Join("../..", name))
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	version := regexp.MustCompile(`(?m)^go (\d+\.\d+)`).FindStringSubmatch(read("go.mod"))[1]
	for _, want := range []string{"FROM golang:" + version + " ", " ./services/ringwatch\n"} {
		if !strings.Contains(read("Dockerfile"), want) {
			t.Errorf("the Dockerfile lacks %q", want)
		}
	}
}
