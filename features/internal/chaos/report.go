package chaos

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"
	"time"
)

//go:embed report.html
var reportSource string

var report = template.Must(template.New("report").Parse(reportSource))

// The timeline is cut into strips, as a score is, so that a long run needs no
// scrolling sideways. Sizes are in the SVG's units.
const (
	stripLength = 30 * time.Second
	stripWidth  = 1200
	bin         = 50 * time.Millisecond
	laneHeight  = 40
	// Shorter silences are the pings' own spacing and the scheduler's.
	shownGap = 20 * time.Millisecond
)

type strip struct {
	Ticks             []mark
	Faults, Gaps      []mark
	Packets, Accepted string // polygons' points
}

type mark struct {
	X, Width, Y float64
	Text, Title string
}

// WriteHTML writes a report that needs no other file.
func (r *Result) WriteHTML(out io.Writer) error {
	var strips []strip
	for from := r.Begin; from.Before(r.End); from = from.Add(stripLength) {
		strips = append(strips, r.strip(from))
	}
	return report.Execute(out, struct {
		*Result
		Strips []strip
	}{r, strips})
}

func (r *Result) strip(from time.Time) (s strip) {
	to := from.Add(stripLength)
	x := func(t time.Time) float64 { return float64(t.Sub(from)) / float64(stripLength) * stripWidth }
	for t := from; t.Before(to); t = t.Add(5 * time.Second) {
		s.Ticks = append(s.Ticks, mark{X: x(t), Text: t.Sub(r.Begin).String()})
	}
	for i, f := range r.Strikes {
		if f.Healed.After(from) && f.Begin.Before(to) {
			title := fmt.Sprintf("%d. %s, %s: traffic silent %d ms, activations stalled %d ms", i+1, f.Kind, f.Aim(), f.Silence.Milliseconds(), f.Stall.Milliseconds())
			text := f.Kind
			if f.Leader {
				text += " ★"
			}
			s.Faults = append(s.Faults, mark{x(f.Begin), x(f.Healed) - x(f.Begin), float64(11 + 12*(i%2)), text, title})
		}
	}
	for i := 1; i < len(r.Packets); i++ {
		if a, b := r.Packets[i-1], r.Packets[i]; b.Sub(a) >= shownGap && b.After(from) && a.Before(to) {
			s.Gaps = append(s.Gaps, mark{X: x(a), Width: max(x(b)-x(a), 1.5), Title: fmt.Sprintf("%d ms without a packet", b.Sub(a).Milliseconds())})
		}
	}
	s.Packets, s.Accepted = r.lane(r.Packets, from), r.lane(r.Accepted, from)
	return s
}

// lane draws the rate of events, with the run's average at two thirds of its height.
func (r *Result) lane(events []time.Time, from time.Time) string {
	average := max(float64(len(events))*float64(bin)/float64(r.End.Sub(r.Begin)), 1)
	before := func(t time.Time) int {
		i, _ := slices.BinarySearchFunc(events, t, time.Time.Compare)
		return i
	}
	var points strings.Builder
	fmt.Fprintf(&points, "0,%d", laneHeight)
	x := 0.0
	for t := from; t.Before(from.Add(stripLength)) && t.Before(r.End); t = t.Add(bin) {
		x = float64(t.Sub(from)+bin/2) / float64(stripLength) * stripWidth
		height := min(float64(before(t.Add(bin))-before(t))/average*2/3, 1)
		fmt.Fprintf(&points, " %.0f,%.0f", x, laneHeight*(1-height))
	}
	fmt.Fprintf(&points, " %.0f,%d", x, laneHeight)
	return points.String()
}
