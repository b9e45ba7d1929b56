package integration

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"ringwatch/internal/testenv"
)

var aclRow = regexp.MustCompile("(?m)^\\| `(\\w+)` \\| (topic|group) \\| `(.+)` \\| (.+) \\|$")

// grantDocumentedACLs gives each command's user exactly its rows of docs/kafka.md.
func (s *system) grantDocumentedACLs() {
	page, err := os.ReadFile(filepath.Join(testenv.Root(s.t), "docs", "kafka.md"))
	check(s.t, err)
	request := kmsg.NewPtrCreateACLsRequest()
	for _, row := range aclRow.FindAllStringSubmatch(string(page), -1) {
		acl := kmsg.CreateACLsRequestCreation{
			Principal: "User:" + row[1], Host: "*", PermissionType: kmsg.ACLPermissionTypeAllow,
			ResourcePatternType: kmsg.ACLResourcePatternTypeLiteral,
		}
		check(s.t, acl.ResourceType.UnmarshalText([]byte(row[2])))
		var prefixed bool
		if acl.ResourceName, prefixed = strings.CutSuffix(strings.NewReplacer("NAME", s.name, "EVENTS", s.name+"-*").Replace(row[3]), "*"); prefixed {
			acl.ResourcePatternType = kmsg.ACLResourcePatternTypePrefixed
		}
		for operation := range strings.SplitSeq(row[4], ", ") {
			check(s.t, acl.Operation.UnmarshalText([]byte(operation)))
			request.Creations = append(request.Creations, acl)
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
	as := func(user string, args ...string) []string {
		return append(args, brokersFlag(cluster.Listener("SECURE")), "--tls-ca", cluster.authority, "--log-level=debug",
			"--sasl-mechanism=SCRAM-SHA-512", "--sasl-username", user, "--sasl-password-file", writeFile(t, "password", secret))
	}
	s.createTopics(1)
	t0 := time.Now().Add(-time.Hour)
	s.peer.Send(s.event("placed", "first", t0))
	s.tickAll(t0.Add(time.Minute))

	wantText(t, ringwatch(t, 2, as("provision", "provision", s.spec)...).Log(), "grant this principal Describe on topic "+s.name)
	s.grantDocumentedACLs()
	wantText(t, ringwatch(t, 2, as("run", s.runArgs()...)...).Log(), "grant this principal Create on topic "+s.name)
	ringwatch(t, 0, as("provision", "provision", s.spec)...)

	// The second monitor loads and trims the checkpoints of the first.
	for i, order := range []string{"first", "second"} {
		if i > 0 {
			unreadable := s.event("placed", "broken", t0)
			unreadable.Value = []byte("{")
			s.peer.Send(unreadable, s.event("placed", order, t0.Add(2*time.Minute)))
			s.tickAll(t0.Add(3 * time.Minute))
		}
		monitor := s.run(as("run")...)
		s.await("paid-in-time " + order + " violated")
		s.stop(monitor)
		for line := range strings.Lines(monitor.Log()) {
			if strings.Contains(line, secret) || strings.Contains(line, "not authorized") && !strings.Contains(line, "DescribeConfigs") {
				t.Errorf("the monitor logged: %s", line)
			}
		}
	}
	if rejects := s.rejects(); len(rejects) != 1 {
		t.Errorf("rejected: %v", rejects)
	}
	wantText(t, ringwatch(t, 2, as("provision", "verdicts", s.spec)...).Log(), "grant this principal Read on topic "+s.name+".verdicts")
	wantText(t, ringwatch(t, 0, as("verdicts", "verdicts", s.spec)...).Output(), "first", "second")
}
