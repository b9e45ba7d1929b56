package ltl

import (
	"math"
	"strconv"
	"strings"
	"time"
)

// String is the formula in its shortest spelling, with bounds in epochs and
// only the parentheses it needs. Parse reads it back as the same tree.
func (f *Formula) String() string { return f.Text(0) }

// Text is like String, but gives bounds as durations if epoch is not zero.
func (f *Formula) Text(epoch time.Duration) string {
	p := printer{epoch: epoch}
	p.formula(f, implicationLevel)
	return p.String()
}

type printer struct {
	strings.Builder
	epoch time.Duration
}

func (p *printer) formula(f *Formula, level int) {
	if f.Op.level() < level {
		p.WriteByte('(')
		defer p.WriteByte(')')
	}
	switch {
	case f.Op == Atom:
		p.WriteString(f.Name)
	case f.Left == nil:
		p.operator(f)
	case f.Right == nil:
		p.operator(f)
		if f.Op != Not && !f.Left.Op.isBinary() {
			p.WriteByte(' ')
		}
		p.formula(f.Left, prefixLevel)
	default:
		p.formula(f.Left, f.Op.leftLevel())
		p.WriteByte(' ')
		p.operator(f)
		p.WriteByte(' ')
		p.formula(f.Right, f.Op.rightLevel())
	}
}

func (p *printer) operator(f *Formula) {
	p.WriteString(f.Op.String())
	if f.Bound != nil {
		p.WriteString("[" + p.epochs(f.Bound.Low) + "," + p.epochs(f.Bound.High) + "]")
	}
}

func (p *printer) epochs(count int64) string {
	if p.epoch <= 0 || count == 0 || count > math.MaxInt64/int64(p.epoch) {
		return strconv.FormatInt(count, 10)
	}
	return FormatDuration(time.Duration(count) * p.epoch)
}
