package integration

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"ringwatch/integration/kafkatest"
	"ringwatch/integration/testenv"
)

// commandUsers are named for their commands. Each monitor is its process's user.
var commandUsers = []string{"provision", "publish", "verdicts", "alert", "redeliver", "console", "status", "frames", "replay", "explain", "apply", "remove"}

var aclRow = regexp.MustCompile("(?m)^\\| `(.+)` \\| (topic|group) \\| `(.+)` \\| (.+) \\|$")

// aclsOf turns a row of the table into one user's ACLs.
func (s *system) aclsOf(row []string, user, events string) (acls []kmsg.CreateACLsRequestCreation) {
	acl := kmsg.CreateACLsRequestCreation{
		Principal: "User:" + user, Host: "*", PermissionType: kmsg.ACLPermissionTypeAllow,
		ResourcePatternType: kmsg.ACLResourcePatternTypeLiteral,
	}
	check(s.t, acl.ResourceType.UnmarshalText([]byte(row[2])))
	var prefixed bool
	if acl.ResourceName, prefixed = strings.CutSuffix(strings.NewReplacer("NAME", s.name, "EVENTS", events).Replace(row[3]), "*"); prefixed {
		acl.ResourcePatternType = kmsg.ACLResourcePatternTypePrefixed
	}
	for operation := range strings.SplitSeq(row[4], ", ") {
		check(s.t, acl.Operation.UnmarshalText([]byte(operation)))
		acls = append(acls, acl)
	}
	return acls
}

// grantDocumentedACLs gives each user exactly its rows of docs/reference/kafka.md.
func (s *system) grantDocumentedACLs() {
	s.grantACLsOf(filepath.Join(testenv.Root(s.t), "docs", "reference", "kafka.md"))
}

func (s *system) grantACLsOf(manual string) {
	page, err := os.ReadFile(manual)
	check(s.t, err)
	request := kmsg.NewPtrCreateACLsRequest()
	for _, row := range aclRow.FindAllStringSubmatch(string(page), -1) {
		for command := range strings.SplitSeq(row[1], "`, `") {
			if command != "run" {
				request.Creations = append(request.Creations, s.aclsOf(row, command, s.topic("*"))...)
				continue
			}
			for _, process := range shopProcesses {
				request.Creations = append(request.Creations, s.aclsOf(row, process, s.topic(process))...)
			}
		}
	}
	reply, err := request.RequestWith(patient(s.t), s.peer)
	check(s.t, err)
	for _, result := range reply.Results {
		check(s.t, kerr.ErrorForCode(result.ErrorCode))
	}
	// The broker applies them a moment after the controller has.
	s.eventually(func() error {
		query := kmsg.NewPtrDescribeACLsRequest()
		last := request.Creations[len(request.Creations)-1]
		query.ResourceType, query.ResourceName, query.ResourcePatternType = last.ResourceType, &last.ResourceName, last.ResourcePatternType
		query.Operation, query.PermissionType = kmsg.ACLOperationAny, kmsg.ACLPermissionTypeAny
		found, err := query.RequestWith(patient(s.t), s.peer)
		if err == nil && len(found.Resources) == 0 {
			err = kerr.TopicAuthorizationFailed
		}
		return err
	})
}

// Everything here is SCRAM over TLS. Two shards bring in every kind of topic.
func testLeastACLs(t *testing.T, cluster *secureCluster) {
	s := newSystem(t, cluster.Brokers(), neverIdle, "shards: 2")
	login := func(user string) []string {
		return []string{
			brokersFlag(cluster.Listener("SECURE")), "--tls-ca", cluster.authority, "--log-level=debug",
			"--sasl-mechanism=SCRAM-SHA-512", "--sasl-username", user, "--sasl-password-file", writeFile(t, "password", secret),
		}
	}
	var allowed []*kafkatest.Process
	start := func(command string, args ...string) *kafkatest.Process {
		p := kafkatest.Start(t, slices.Concat([]string{command, s.spec}, args, login(command))...)
		allowed = append(allowed, p)
		return p
	}
	output := func(status int, command string, args ...string) string {
		p := start(command, args...)
		if got := p.Wait(); got != status {
			t.Fatalf("%s: exit status %d, want %d", command, got, status)
		}
		return p.Output()
	}
	refused := func(user, command, grant string) {
		wantText(t, ringwatch(t, 2, append([]string{command, s.spec}, login(user)...)...).Log(), "grant this principal "+grant)
	}

	refused("provision", "provision", "Describe on topic "+s.name)
	s.grantDocumentedACLs()
	refused("orders", "run", "Create on topic "+s.name)
	output(0, "provision")
	t0 := time.Now().Add(-time.Hour)
	first, tick := s.event("placed", "first", t0).Value, s.tick("orders", 0, t0.Add(time.Minute)).Value
	output(0, "publish", writeFile(t, "events.jsonl", fmt.Sprintf("%s\n%s\n", first, tick)))

	// The second monitors load and trim the checkpoints of the first.
	for i, order := range []string{"first", "second"} {
		if i > 0 {
			unreadable := s.event("placed", "broken", t0)
			unreadable.Value = []byte("{")
			s.peer.Send(unreadable, s.event("placed", order, t0.Add(2*time.Minute)))
			s.tickAll(t0.Add(3 * time.Minute))
		}
		for _, process := range shopProcesses {
			allowed = append(allowed, s.run(append(login(process), "--process", process)...))
		}
		s.await("paid-in-time " + order + " violated")
		s.stopAll()
	}
	if rejects := s.rejects(); len(rejects) != 1 {
		t.Errorf("rejected: %v", rejects)
	}

	refused("provision", "verdicts", "Read on topic "+s.name+".verdicts")
	wantText(t, output(0, "verdicts"), "first", "second")
	wantText(t, output(0, "status"), "stopped")
	wantText(t, output(0, "frames"), "second")
	wantText(t, output(1, "replay", "--skip-bad"), "second")
	wantText(t, output(0, "explain", "--skip-bad", "--id", s.await("paid-in-time second violated").ID), "second")

	address := kafkatest.FreeAddress()
	start("console", "--http", address)
	awaitText(t, func() string { return get("http://" + address + "/api/verdicts") }, "second")
	awaitText(t, func() string { return get("http://" + address + "/api/overview") }, "stopped")
	if row := get("http://" + address + "/api/timeline?id=" + s.await("paid-in-time second violated").ID); strings.Contains(row, "trail_note") {
		t.Errorf("the console could not read the key's events: %s", row)
	}

	hook := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadRequest) }))
	defer hook.Close()
	alert := start("alert", "--webhook", hook.URL)
	awaitText(t, func() string { return fmt.Sprintf("%s", s.values(".dead-letters")) }, "second")
	if status := alert.Stop(); status != 0 {
		t.Errorf("alert: exit status %d", status)
	}

	wantText(t, output(1, "redeliver", "--webhook", hook.URL), "webhook: 0 delivered")

	// A new process gets a state topic of its own. Its events are on a topic that orders may read.
	spec, err := os.ReadFile(s.spec)
	check(t, err)
	s.spec = writeFile(t, "shop.yaml", strings.Replace(string(spec), "properties:\n", fmt.Sprintf(`  returns:
    topic: %s
    time: event.at
    key: event.order
    propositions:
      returned: event.type == "returned"
properties:
  never-returned:
    formula: G(placed -> G[0,1s] !returned)
`, s.topic("orders")), 1))
	wantText(t, output(0, "apply"), "Stored as revision 2")
	returned := s.event("placed", "third", t0.Add(4*time.Minute))
	returned.Value = bytes.Replace(returned.Value, []byte("placed"), []byte("returned"), 1)
	s.peer.Send(s.event("placed", "third", t0.Add(4*time.Minute)), returned)
	s.tickAll(t0.Add(5 * time.Minute))
	allowed = append(allowed, s.run(append(login("orders"), "--process=orders", "--process=returns")...))
	s.await("never-returned third violated")
	s.stopAll()
	wantText(t, output(0, "status"), "returns")
	wantText(t, output(0, "remove", "--yes"), ".state.returns", ".monitor.orders", ".alert.webhook", "Deleted.")

	for _, p := range allowed {
		for line := range strings.Lines(p.Log() + p.Output()) {
			if strings.Contains(line, secret) || strings.Contains(line, "this principal lacks") || strings.Contains(line, "not authorized") && !strings.Contains(line, "DescribeConfigs") {
				t.Errorf("printed: %s", line)
			}
		}
	}
}

// get gives a page's text, or the error's.
func get(url string) string {
	response, err := http.Get(url)
	if err != nil {
		return err.Error()
	}
	body, err := io.ReadAll(response.Body)
	return fmt.Sprint(string(body), errors.Join(err, response.Body.Close()))
}
