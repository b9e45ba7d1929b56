package main

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/report/webserver"
	"ringwatch/services/alert"
	"ringwatch/topology"
)

func init() { commands = append(commands, newAlertCommand, newRedeliverCommand) }

func newAlertCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "alert SPEC",
		Short: "Deliver violations to webhooks, Alertmanager and Slack",
		Long: `Deliver violations to webhooks, Alertmanager and Slack, at least once each.
Alertmanager and Slack also hear when one is retracted or met late.

A URL or a secret may be given as env:NAME or file:PATH, and a file may be
rotated. The filters apply to every receiver; --routes gives each its own.`,
		Example: `  ringwatch alert shop.yaml --slack env:SLACK_URL
  ringwatch alert shop.yaml --alertmanager http://localhost:9093 --severity page --hold 1m`,
		Args: argCount(1, 1),
	}
	prepare := addDeliveryFlags(cmd)
	from, flags := choice{value: "earliest", allowed: []string{"earliest", "latest"}}, cmd.Flags()
	flags.Var(&from, "from", "`WHERE` a new receiver starts: earliest or latest")
	address := flags.String("http", "", "serve /metrics and /healthz on this `ADDR`")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		config, err := prepare(args[0])
		if err != nil {
			return err
		}
		config.FromLatest = from.value == "latest"
		defer config.Client.Close()
		tasks, ctx := errgroup.WithContext(cmd.Context())
		if *address != "" {
			listener, err := net.Listen("tcp", *address)
			if err != nil {
				return fmt.Errorf("--http: %w", err)
			}
			registry, mux := prometheus.NewRegistry(), http.NewServeMux()
			registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
			mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
			mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
			config.Metrics = registry
			config.Log.Info("serving metrics", "url", "http://"+listener.Addr().String()+"/metrics")
			tasks.Go(func() error { return webserver.Serve(ctx, listener, mux) })
		}
		tasks.Go(func() error { return alert.Run(ctx, config) })
		return tasks.Wait()
	}
	return cmd
}

func newRedeliverCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "redeliver SPEC",
		Short: "Send dead letters again",
		Long: `Send each receiver the dead letters that bear its name, once each, but for
verdicts that have been retracted since. Name the receivers as for alert, which
may go on running.

The exit status is 1 if some were refused again. They are then dead letters anew.`,
		Example: "  ringwatch redeliver shop.yaml --routes routes.yaml",
		Args:    argCount(1, 1),
	}
	prepare := addDeliveryFlags(cmd)
	// They are taken so that alert's command line can be used as it is.
	for _, name := range []string{"property", "severity", "label", "satisfied", "hold", "updates"} {
		cmd.Flag(name).Hidden = true
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		config, err := prepare(args[0])
		if err != nil {
			return err
		}
		defer config.Client.Close()
		results, err := alert.Redeliver(cmd.Context(), config)
		for _, r := range results {
			fmt.Fprintf(cmd.OutOrStdout(), "%s: %d delivered, %d refused again, %d out of date, %d without a verdict\n",
				r.Receiver, r.Delivered, r.Refused, r.Outdated, r.Unreadable)
			if err == nil && r.Refused > 0 {
				err = errFound
			}
		}
		return err
	}
	return cmd
}

// addDeliveryFlags gives a function that loads a spec, reads the receivers and connects.
func addDeliveryFlags(cmd *cobra.Command) func(spec string) (alert.Config, error) {
	dial, readReceivers, flags := addKafkaFlags(cmd), addReceiverFlags(cmd), cmd.Flags()
	var config alert.Config
	flags.StringVar(&config.Group, "group", "", "`PREFIX` of the receivers' consumer groups (default NAME.alert)")
	flags.DurationVar(&config.SessionTimeout, "session-timeout", stream.DefaultSessionTimeout, "how long after a crash another alert takes over")
	consoleURL := flags.String("console-url", "", "the console's `URL`, for links in Slack and Alertmanager")
	return func(spec string) (_ alert.Config, err error) {
		if config.Plan, err = loadPlan(spec); err != nil {
			return config, err
		}
		config.Reload = func() ([]alert.Receiver, error) { return readReceivers(config.Plan) }
		if config.Receivers, err = config.Reload(); err != nil {
			return config, err
		}
		if config.SessionTimeout < time.Second {
			return config, errors.New("--session-timeout must be at least 1s")
		}
		if *consoleURL != "" {
			if config.Console, err = alert.ReadURL(*consoleURL); err != nil {
				return config, fmt.Errorf("--console-url: %w", err)
			}
		}
		config.Log = logger(cmd)
		config.Client, err = dial(cmd.Context())
		return config, err
	}
}

// receiverFlags is the simple case: some URLs that share one route.
type receiverFlags struct {
	webhooks, alertmanagers, slacks []string
	secret                          string
	route                           alert.Route
	labels                          []string
	hold                            time.Duration
	updates                         bool
}

func addReceiverFlags(cmd *cobra.Command) func(*topology.Plan) ([]alert.Receiver, error) {
	var f receiverFlags
	flags := cmd.Flags()
	flags.StringArrayVar(&f.webhooks, "webhook", nil, "POST each violation's JSON record to this `URL` (repeatable)")
	flags.StringVar(&f.secret, "webhook-secret", "", "sign webhook bodies with this `SECRET` (or RINGWATCH_WEBHOOK_SECRET)")
	flags.StringArrayVar(&f.alertmanagers, "alertmanager", nil, "send alerts to the Alertmanager at this `URL` (repeatable)")
	flags.StringArrayVar(&f.slacks, "slack", nil, "post to this Slack incoming webhook `URL` (repeatable)")
	flags.StringArrayVar(&f.route.Properties, "property", nil, "deliver only the property with this `NAME` (repeatable)")
	flags.StringArrayVar(&f.route.Severities, "severity", nil, "deliver only this `SEVERITY` (repeatable)")
	flags.StringArrayVar(&f.labels, "label", nil, "deliver only verdicts with the label `NAME=VALUE` (repeatable)")
	flags.BoolVar(&f.route.Satisfied, "satisfied", false, "deliver satisfied verdicts too")
	flags.DurationVar(&f.hold, "hold", 0, "keep a violation back this long, and drop it if it is retracted meanwhile")
	flags.BoolVar(&f.updates, "updates", false, "also POST updates to webhooks: retracted, reinstated and met_late")
	file := flags.String("routes", "", "read receivers and their routes from this YAML `FILE`")
	return func(plan *topology.Plan) ([]alert.Receiver, error) {
		if *file == "" {
			return f.receivers(plan)
		}
		for _, name := range []string{"webhook", "webhook-secret", "alertmanager", "slack", "property", "severity", "label", "satisfied", "hold", "updates"} {
			if flags.Changed(name) {
				return nil, fmt.Errorf("--%s does not go with --routes; put it in %s", name, *file)
			}
		}
		return alert.LoadRoutes(*file, plan)
	}
}

// receivers works on a copy, since each receiver calls it to see if its secrets have changed.
func (f receiverFlags) receivers(plan *topology.Plan) ([]alert.Receiver, error) {
	if err := f.checkRoute(plan); err != nil {
		return nil, err
	}
	if f.secret != "" && len(f.webhooks) == 0 {
		return nil, errors.New("--webhook-secret needs --webhook")
	}
	if f.hold < 0 {
		return nil, errors.New("--hold cannot be negative")
	}
	secret, err := alert.ReadSecret(cmp.Or(f.secret, os.Getenv("RINGWATCH_WEBHOOK_SECRET")))
	if err != nil {
		return nil, fmt.Errorf("--webhook-secret: %w", err)
	}
	var receivers []alert.Receiver
	settings := map[alert.Kind][]string{alert.Webhook: f.webhooks, alert.Alertmanager: f.alertmanagers, alert.Slack: f.slacks}
	for _, kind := range []alert.Kind{alert.Webhook, alert.Alertmanager, alert.Slack} {
		for i, setting := range settings[kind] {
			receiver := alert.Receiver{Name: string(kind), Kind: kind, Secret: secret, Routes: []alert.Route{f.route}, Hold: f.hold, Updates: f.updates}
			if i > 0 {
				receiver.Name = fmt.Sprintf("%s-%d", kind, i+1)
			}
			if receiver.URL, err = alert.ReadURL(setting); err != nil {
				return nil, fmt.Errorf("--%s: %w", kind, err)
			}
			receivers = append(receivers, receiver)
		}
	}
	if len(receivers) == 0 {
		return nil, errors.New("nowhere to deliver; give --webhook, --alertmanager, --slack or --routes")
	}
	return receivers, nil
}

func (f *receiverFlags) checkRoute(plan *topology.Plan) error {
	for _, name := range f.route.Properties {
		if _, err := plan.PropertyIndex(name); err != nil {
			return fmt.Errorf("--property: %w", err)
		}
	}
	f.route.Labels = map[string][]string{}
	for _, label := range f.labels {
		name, value, ok := strings.Cut(label, "=")
		if !ok || name == "" {
			return fmt.Errorf("--label %q: want NAME=VALUE", label)
		}
		f.route.Labels[name] = append(f.route.Labels[name], value)
	}
	return nil
}
