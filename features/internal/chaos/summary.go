package chaos

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"
	"time"
)

// Row is the gaps of one kind of fault, in milliseconds.
type Row struct {
	Fault          string
	Count          int
	Silence, Stall Spread
	// In routed mode: for how long pings were lost or late, and the median of their share.
	Losing  Spread
	Percent int
}

// Spread is a distribution.
type Spread struct{ Median, P90, Worst int64 }

func spread(gaps []time.Duration) Spread {
	slices.Sort(gaps)
	return Spread{gaps[len(gaps)/2].Milliseconds(), gaps[len(gaps)*9/10].Milliseconds(), gaps[len(gaps)-1].Milliseconds()}
}

// Rows groups the strikes by kind, and by whether they hit the leader.
func (r *Result) Rows() (rows []Row) {
	silences, stalls := map[string][]time.Duration{}, map[string][]time.Duration{}
	losing, percents := map[string][]time.Duration{}, map[string][]int{}
	for _, s := range r.Strikes {
		name := s.Kind
		if s.Leader {
			name += ", leader"
		} else if s.Target != "all" {
			name += ", follower"
		}
		silences[name], stalls[name] = append(silences[name], s.Silence), append(stalls[name], s.Stall)
		losing[name], percents[name] = append(losing[name], s.Loss.Span), append(percents[name], s.Loss.Percent)
	}
	for _, name := range slices.Sorted(maps.Keys(silences)) {
		slices.Sort(percents[name])
		rows = append(rows, Row{name, len(silences[name]), spread(silences[name]), spread(stalls[name]), spread(losing[name]), percents[name][len(percents[name])/2]})
	}
	return rows
}

// Verdict returns the one line that says how the run went.
func (r *Result) Verdict() string {
	word, where := "FAIL", "on loopback"
	if r.Passed() {
		word = "PASS"
	}
	if r.Isolated {
		where = "in namespaces"
	}
	return fmt.Sprintf("%s: seed %d, %d faults %s, %d activations and %d pings in %v",
		word, r.Seed, len(r.Strikes), where, len(r.Accepted), len(r.Packets), r.End.Sub(r.Begin).Round(time.Second))
}

// Print writes the gaps, the checks and the verdict.
func (r *Result) Print(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "\nFAULT\tTIMES\tTRAFFIC SILENT, MS (MEDIAN / 90% / WORST)\tACTIVATIONS STALLED, MS"+map[bool]string{true: "\tSOME PINGS LOST OR LATE, MS\tTHEIR SHARE"}[r.Routed])
	for _, row := range r.Rows() {
		if fmt.Fprintf(w, "%s\t%d\t%v\t%v", row.Fault, row.Count, row.Silence, row.Stall); r.Routed {
			fmt.Fprintf(w, "\t%v\t%d%%", row.Losing, row.Percent)
		}
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w)
	for _, c := range r.Checks {
		if len(c.Violations) == 0 {
			fmt.Fprintln(w, "ok    ", c.Name)
			continue
		}
		fmt.Fprintln(w, "BROKEN", c.Name)
		for _, v := range c.Violations {
			fmt.Fprintln(w, "        ", v)
		}
	}
	fmt.Fprintf(w, "%s\n%s\n", r.Logs, r.Verdict())
	return w.Flush()
}

func (s Spread) String() string { return fmt.Sprintf("%d / %d / %d", s.Median, s.P90, s.Worst) }
