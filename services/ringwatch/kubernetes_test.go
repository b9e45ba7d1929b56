package main

import (
	"os"
	"strings"
	"testing"

	"go.yaml.in/yaml/v4"
)

func TestTheKubernetesExampleUsesFlagsThatExist(t *testing.T) {
	text, err := os.ReadFile("../../deploy/kubernetes/monitor.yaml")
	if err != nil {
		t.Fatal(err)
	}
	var deployment struct {
		Spec struct {
			Template struct {
				Spec struct {
					Containers []struct {
						Args []string
						Env  []struct{ Name, Value string }
					}
				}
			}
		}
	}
	if err := yaml.Unmarshal(text, &deployment); err != nil {
		t.Fatal(err)
	}
	container := deployment.Spec.Template.Spec.Containers[0]
	cmd := parseCommand(t, container.Args)
	for _, variable := range container.Env {
		if name, ours := strings.CutPrefix(variable.Name, "RINGWATCH_"); ours {
			if err := cmd.Flags().Set(strings.ReplaceAll(strings.ToLower(name), "_", "-"), variable.Value); err != nil {
				t.Errorf("%s: %v", variable.Name, err)
			}
		}
	}
}
