package topology

import (
	"strconv"
	"strings"
	"time"

	"ringwatch/internal/text/suggest"
	"ringwatch/internal/text/yamlfile"
	"ringwatch/ltl"
)

const (
	defaultLateness      = 5 * time.Second
	defaultIdleAfter     = 10 * time.Second
	defaultMaxFuture     = time.Hour
	defaultPartialAfter  = 30 * time.Second
	defaultReviseWithin  = time.Hour
	defaultRecoveryGrace = 20 * time.Second
	// maxDuration and maxCount keep a time plus or minus a setting within 64 bits.
	maxDuration = 36500 * 24 * time.Hour
	maxCount    = 1 << 60
)

func (l *loader) readClock() {
	p := l.plan
	epoch, lateness := l.spec.Need("epoch", "1s"), l.spec.Get("lateness")
	p.PartialAfter = durationOrNever(l.spec.Get("partial_after"), defaultPartialAfter)
	p.RecoveryGrace = durationOr(l.spec.Get("recovery_grace"), defaultRecoveryGrace)
	if epoch == nil {
		return
	}
	if epoch.Text() == "step" {
		p.Lateness, p.ReviseWithin = steps(lateness, 0), steps(l.spec.Get("revise_within"), 0)
		for _, field := range []*yamlfile.Node{l.spec.Get("idle_after"), l.spec.Get("max_future")} {
			if field != nil && field.Text() != "never" {
				field.Fail("with epoch: step the wall clock is off; remove %s or set it to never", field.Name)
			}
		}
		return
	}
	if p.Epoch = duration(epoch, "step"); p.Epoch == 0 {
		epoch.Fail("epoch must be longer than zero")
		return
	}
	p.Lateness = int64(durationOr(lateness, defaultLateness))
	p.ReviseWithin = int64((durationOr(l.spec.Get("revise_within"), defaultReviseWithin) + p.Epoch - 1) / p.Epoch)
	p.IdleAfter = durationOrNever(l.spec.Get("idle_after"), defaultIdleAfter)
	p.MaxFuture = durationOrNever(l.spec.Get("max_future"), defaultMaxFuture)
}

// duration reads a length of time. The words are what else the field accepts.
func duration(node *yamlfile.Node, words ...string) time.Duration {
	text := node.Filled()
	if text == "0" {
		return 0
	}
	length, err := ltl.ParseDuration(text)
	_, notNumber := strconv.ParseFloat(text, 64)
	switch nearest, misspelt := suggest.Nearest(text, words); {
	case err == nil && length > maxDuration:
		node.Fail("%s is longer than the limit of 100 years", node.Name)
	case err == nil && length >= 0:
		return length
	case strings.HasPrefix(text, "-"):
		node.Fail("%s cannot be negative", node.Name)
	case misspelt:
		node.Fail("unknown %s %q; did you mean %q?", node.Name, text, nearest)
	case notNumber == nil:
		node.Fail("%s needs a unit, as in %ss or %sms", node.Name, text, text)
	default:
		node.Fail("%s must be %s, not %q", node.Name,
			strings.Join(append([]string{"a duration such as 250ms, 30m or 7d"}, words...), ", or "), text)
	}
	return 0
}

func durationOr(node *yamlfile.Node, fallback time.Duration) time.Duration {
	if node == nil {
		return fallback
	}
	return duration(node)
}

// durationOrNever is zero for never.
func durationOrNever(node *yamlfile.Node, fallback time.Duration) time.Duration {
	if node == nil {
		return fallback
	}
	if node.Text() == "never" {
		return 0
	}
	length := duration(node, "never")
	if length == 0 {
		node.Fail("%s must be longer than zero, or never", node.Name)
	}
	return length
}

// steps reads a count where epochs are steps.
func steps(node *yamlfile.Node, least int64) int64 {
	switch length, err := ltl.ParseDuration(node.Text()); {
	case err == nil && length == 0 && least == 0:
		return 0
	case err == nil && length != 0:
		node.Fail("with epoch: step, %s counts steps and takes no unit", node.Name)
	}
	return node.Int(least, maxCount)
}

// epochsOrNever reads a length as a formula's bound has it: epochs, or a duration of whole epochs.
func (l *loader) epochsOrNever(node *yamlfile.Node) int64 {
	if node == nil || node.Text() == "never" {
		return 0
	}
	if _, err := strconv.ParseInt(node.Text(), 10, 64); err == nil || l.plan.Epoch == 0 {
		return steps(node, 1)
	}
	length := durationOrNever(node, 0)
	if length%l.plan.Epoch != 0 {
		node.Fail("%s %s is not a whole number of epochs of %s", node.Name, node.Text(), l.spec.Get("epoch").Text())
	}
	return int64(length / l.plan.Epoch)
}
