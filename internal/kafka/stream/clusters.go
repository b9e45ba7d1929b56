package stream

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"ringwatch/topology"
)

// otherClusters are the clients that On has made.
type otherClusters struct {
	mu      sync.Mutex
	clients map[string]*Client
}

// On gives the client of a cluster that a spec names, which closes with this one. No name is this cluster.
func (c *Client) On(ctx context.Context, cluster string) (*Client, error) {
	if cluster == "" {
		return c, nil
	}
	c.others.mu.Lock()
	defer c.others.mu.Unlock()
	if other := c.others.clients[cluster]; other != nil {
		return other, nil
	}
	if c.config.Cluster == nil {
		return nil, fmt.Errorf("the spec reads events from cluster %s: give its connection in a file, with --clusters", cluster)
	}
	config, err := c.config.Cluster(cluster)
	if err != nil {
		return nil, err
	}
	config.Log = c.log.With("cluster", cluster)
	other, err := Dial(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("cluster %s: %w", cluster, err)
	}
	if c.others.clients == nil {
		c.others.clients = map[string]*Client{}
	}
	c.others.clients[cluster] = other
	return other, nil
}

func (o *otherClusters) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, client := range o.clients {
		client.Close()
	}
}

// Matching lists this cluster's topics that hold a process's events.
func (c *Client) Matching(ctx context.Context, plan *topology.Plan, process int) ([]TopicInfo, error) {
	topics, err := c.Topics(ctx)
	topics = slices.DeleteFunc(topics, func(t TopicInfo) bool { return !plan.ReadsTopic(process, t.Name) })
	if len(topics) > topology.MaxEventTopics {
		return nil, fmt.Errorf("the topic_pattern of %s matches %d topics, and the limit is %d",
			plan.Processes[process].Name, len(topics), topology.MaxEventTopics)
	}
	return topics, err
}

// EventTopics gives the client of a process's cluster, and the topics that it lists or that its pattern matches now.
func (c *Client) EventTopics(ctx context.Context, plan *topology.Plan, process int) (*Client, []string, error) {
	p := &plan.Processes[process]
	client, err := c.On(ctx, p.Cluster)
	if err != nil || p.TopicPattern == "" {
		return client, p.Topics, err
	}
	topics, err := client.Matching(ctx, plan, process)
	names := make([]string, len(topics))
	for i, topic := range topics {
		names[i] = topic.Name
	}
	return client, names, err
}
