package alert

import (
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"ringwatch/integration/kafkatest"
	"ringwatch/integration/testenv"
	"ringwatch/schemas"
)

func startAlertmanager(t *testing.T) string {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	address := listener.Addr().String()
	must(0, listener.Close())
	startAlertmanagerAt(t, address)
	return "http://" + address
}

func startAlertmanagerAt(t *testing.T, address string) (kill func()) {
	program, folder := testenv.Tool(t, "prometheus-alertmanager"), t.TempDir()
	config := filepath.Join(folder, "alertmanager.yml")
	must(0, os.WriteFile(config, []byte("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n"), 0o600))
	process := exec.Command(program,
		"--config.file", config, "--storage.path", folder, "--web.listen-address", address, "--cluster.listen-address=")
	must(0, process.Start())
	kill = func() { _, _ = process.Process.Kill(), process.Wait() }
	t.Cleanup(kill)
	return kill
}

// awaitFiring waits until exactly these keys have an active alert.
func (c *cluster) awaitFiring(address string, want ...string) {
	c.t.Helper()
	c.await(fmt.Sprint("alerts for ", want), func() bool {
		response, err := http.Get("http://" + address + "/api/v2/alerts?active=true")
		if err != nil {
			return false
		}
		defer func() { _ = response.Body.Close() }()
		var keys []string
		for _, alert := range unmarshal[[]postableAlert](must(io.ReadAll(response.Body))) {
			keys = append(keys, alert.Labels["key"])
		}
		slices.Sort(keys)
		return slices.Equal(keys, want)
	})
}

func TestARealAlertmanagerResolvesAndGetsItsAlertsBackAfterRestarts(t *testing.T) {
	c, address := newCluster(t, 1), kafkatest.FreeAddress()
	kill := startAlertmanagerAt(t, address)
	config := Config{
		Receivers: []Receiver{{Name: "am", Kind: Alertmanager, URL: must(ReadURL("http://" + address))}}, FromLatest: true, ResendEvery: 300 * time.Millisecond,
	}
	c.publish(violation("ships", "skipped", 100))
	stop := c.startWith(config)
	c.settle("am")
	back, late, wrong := violation("ships", "back", 100), violation("ships", "late", 100), violation("ships", "wrong", 100)
	c.publish(back, late, wrong, violation("ships", "open", 100))
	c.awaitFiring(address, "back", "late", "open", "wrong")
	c.update(updateOf(back, 1, schemas.Retracted), updateOf(late, 1, schemas.MetLate), updateOf(wrong, 1, schemas.Retracted))
	c.awaitFiring(address, "open")
	c.update(updateOf(back, 2, schemas.Reinstated))
	c.awaitFiring(address, "back", "open")

	kill()
	kill = startAlertmanagerAt(t, address)
	c.awaitFiring(address, "back", "open")

	stop()
	kill()
	startAlertmanagerAt(t, address)
	c.startWith(config)
	c.awaitFiring(address, "back", "open")
	c.update(updateOf(back, 3, schemas.MetLate))
	c.awaitFiring(address, "open")
}

func TestARepeatNeverOutlastsResolveAfter(t *testing.T) {
	c, am := newCluster(t, 1), newEndpoint(t, "am", Alertmanager, nil)
	am.ResolveAfter = 3 * time.Second
	config := Config{Receivers: []Receiver{am.Receiver}, ResendEvery: 50 * time.Millisecond}
	c.publish(violation("ships", "a", 100))
	stop := c.startWith(config)
	c.settle("am")
	stop()
	stop = c.startWith(config)
	ends := unmarshal[[]postableAlert](am.received()[0].body)[0].EndsAt
	time.Sleep(time.Until(ends))
	stop()
	c.publish(violation("ships", "b", 100))
	before := len(am.received())
	c.startWith(config)
	c.await("a repeat of the second alert", func() bool { return len(am.received()) >= before+2 })
	for i, r := range am.received() {
		for _, alert := range unmarshal[[]postableAlert](r.body) {
			if alert.Labels["key"] == "a" && (i >= before || alert.EndsAt.After(ends)) {
				t.Errorf("request %d has the first alert until %v; it ended at %v", i, alert.EndsAt, ends)
			}
		}
	}
}

func TestViolationsFireInARealAlertmanager(t *testing.T) {
	c := newCluster(t, 1)
	address := startAlertmanager(t)
	awkward := violation("ships", "\"},<b>\n\xff", 100, partial, func(v *schemas.Verdict) {
		v.Labels = map[string]string{"team": "logistics", "app.io/name": "a", "key": "b", "9": "c", "__name__": "d", "blank": ""}
	})
	c.publish(awkward, violation("ships", *awkward.Key, 99), violation("honest", "x", 100), violation("honest", "x", 200))
	c.start(Receiver{Name: "am", Kind: Alertmanager, URL: must(ReadURL(address + "/"))})
	c.settle("am")

	response := must(http.Get(address + "/api/v2/alerts?active=true"))
	defer func() { _ = response.Body.Close() }()
	byID := map[string]postableAlert{}
	for _, alert := range unmarshal[[]postableAlert](must(io.ReadAll(response.Body))) {
		byID[alert.Labels["verdict_id"]] = alert
	}
	got, want := byID[awkward.ID], map[string]string{
		"alertname": "ships", "property": "ships", "spec": "shop", "key": "\"},<b>\n" + `\xff`, "severity": "page", "verdict": "violated",
		"verdict_id": awkward.ID, "team": "logistics", "app_io_name": "a", "label_key": "b", "label_9": "c", "label___name__": "d",
	}
	if len(byID) != 3 || !maps.Equal(got.Labels, want) || !strings.Contains(got.Annotations["description"], "no shipped by 00:01:40") {
		t.Errorf("want three alerts, one with the labels %q; got %q\n%s", want, byID, c.logged())
	}
}
