package alert

import (
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"ringwatch/integration/testenv"
	"ringwatch/schemas"
)

func startAlertmanager(t *testing.T) string {
	program, folder := testenv.Tool(t, "prometheus-alertmanager"), t.TempDir()
	config := filepath.Join(folder, "alertmanager.yml")
	must(0, os.WriteFile(config, []byte("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n"), 0o600))
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	address := listener.Addr().String()
	must(0, listener.Close())
	process := exec.CommandContext(t.Context(), program,
		"--config.file", config, "--storage.path", folder, "--web.listen-address", address, "--cluster.listen-address=")
	must(0, process.Start())
	t.Cleanup(func() { _ = process.Wait() })
	return "http://" + address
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
