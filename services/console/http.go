package console

import (
	"encoding/json"
	"fmt"
	"math"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"ringwatch/internal/report/incident"
	"ringwatch/topology"
)

// listing is one page of a search.
type listing struct {
	Rows  []row `json:"rows"`
	Total int   `json:"total"`
	Newer int   `json:"newer"`
}

func (c *console) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		thePage().writeTop(w, c.Plan.Name, "'self'")
		thePage().writeBottom(w)
	})
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /api/overview", func(w http.ResponseWriter, _ *http.Request) {
		o := c.store.overview()
		monitors := c.monitors.Load()
		o.Notice, o.Ring, o.Revision = c.notice(), monitors.ring, len(c.rules.History())
		for i, property := range o.Properties {
			o.Properties[i].addWaits(monitors.waits[property.Name])
		}
		writeJSON(w, o)
	})
	mux.HandleFunc("GET /api/verdicts", c.list)
	mux.HandleFunc("GET /api/timeline", c.timeline)
	mux.HandleFunc("GET /api/rule", c.rule)
	return mux
}

func (c *console) rule(w http.ResponseWriter, r *http.Request) {
	name, monitors := r.URL.Query().Get("name"), c.monitors.Load()
	plan := c.rules.History().Latest().Plan
	rule := newRuleView(plan, c.store.violations(name), monitors.judged)
	if counted, known := monitors.waits[name]; known {
		rule.Waits = newWaitsView(plan, name, counted)
	}
	writeJSON(w, rule)
}

// planOf is the plan whose rule gave an incident.
func (c *console) planOf(e entry) *topology.Plan { return c.rules.PlanOf(e.Own.revision, e.Property) }

func (c *console) row(e entry) row {
	plan := c.planOf(e)
	r := newRow(plan, e)
	if by := c.rules.History().Superseded(e.Own.revision, e.Property); by > 0 {
		r.EarlierRule = new(describeProperty(plan, e.Property))
		r.EarlierRule.Until = by
	}
	if r.State == incident.Open {
		v, _ := e.Records()
		r.Silence = c.witness.Note(plan, &v, e.Own.published)
	}
	return r
}

func (c *console) list(w http.ResponseWriter, r *http.Request) {
	given := r.URL.Query()
	q := query{
		text: given.Get("text"), property: given.Get("property"), outcome: given.Get("outcome"),
		before: math.MaxInt64, limit: pageSize,
	}
	if before := given.Get("before"); before != "" {
		var err error
		if q.before, err = strconv.ParseInt(before, 10, 64); err != nil {
			http.Error(w, "before must be a whole number", http.StatusBadRequest)
			return
		}
	}
	entries, total, newer := c.store.search(q)
	page := listing{Rows: make([]row, len(entries)), Total: total, Newer: newer}
	for i, e := range entries {
		page.Rows[i] = c.row(e)
	}
	writeJSON(w, page)
}

func writeJSON(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	// The only failure is a browser that has gone.
	_ = json.NewEncoder(w).Encode(value)
}

// guard sets the security headers, and refuses unknown host names: a web page
// could otherwise point a name of its own at 127.0.0.1 and read the verdicts.
func guard(next http.Handler, address net.Addr, hosts []string) http.Handler {
	tcp, isTCP := address.(*net.TCPAddr)
	checked := len(hosts) > 0 || isTCP && tcp.IP.IsLoopback()
	allowed := append([]string{"localhost"}, hosts...)
	headers := map[string]string{
		"Content-Security-Policy":      thePage().policy("'self'") + "; frame-ancestors 'none'",
		"X-Content-Type-Options":       "nosniff",
		"Referrer-Policy":              "no-referrer",
		"Cross-Origin-Resource-Policy": "same-origin",
		"Cache-Control":                "no-store",
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range headers {
			w.Header().Set(name, value)
		}
		host := (&url.URL{Host: r.Host}).Hostname()
		if checked && net.ParseIP(host) == nil && !slices.ContainsFunc(allowed, func(name string) bool { return strings.EqualFold(name, host) }) {
			http.Error(w, "The console does not answer to this host name. Use localhost, or start it with --allow-host.", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}
