package kafkatest

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"time"

	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/api/types/network"
	"github.com/testcontainers/testcontainers-go"
	"github.com/testcontainers/testcontainers-go/wait"
)

func dockerAnswers() bool {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	return exec.CommandContext(ctx, "docker", "info").Run() == nil
}

// startContainer runs one broker, which testcontainers' reaper removes when
// this process ends. The host port is chosen first, since Kafka advertises it.
func startContainer() ([]string, error) {
	image, address := "apache/kafka:"+version(), FreeAddress()
	host, port, _ := net.SplitHostPort(address)
	settings := brokerSettings(1)
	settings["node.id"] = "0"
	settings["listeners"] = "OUTSIDE://:9092,PLAINTEXT://localhost:9094,CONTROLLER://localhost:9093"
	settings["advertised.listeners"] = "OUTSIDE://" + address + ",PLAINTEXT://localhost:9094"
	settings["listener.security.protocol.map"] = "OUTSIDE:PLAINTEXT,PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT"
	settings["controller.quorum.voters"] = "0@localhost:9093"
	environment := map[string]string{}
	for name, value := range settings {
		environment["KAFKA_"+strings.ToUpper(strings.ReplaceAll(name, ".", "_"))] = value
	}
	ctx, cancel := context.WithTimeout(context.Background(), resolveTimeout)
	defer cancel()
	_, err := testcontainers.Run(ctx, image,
		testcontainers.WithEnv(environment),
		testcontainers.WithExposedPorts("9092/tcp"),
		testcontainers.WithHostConfigModifier(func(config *container.HostConfig) {
			config.PortBindings = network.PortMap{
				network.MustParsePort("9092/tcp"): {{HostIP: netip.MustParseAddr(host), HostPort: port}},
			}
		}),
		testcontainers.WithWaitStrategyAndDeadline(Patience, wait.ForLog("Kafka Server started").WithStartupTimeout(Patience)),
	)
	if err != nil {
		return nil, fmt.Errorf("starting %s: %w", image, err)
	}
	return []string{address}, nil
}
