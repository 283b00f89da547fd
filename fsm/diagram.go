package fsm

import (
	"fmt"
	"strings"
)

// Mermaid draws the machine as a Mermaid state diagram. Signals that never
// change the state are left to [Machine.Markdown].
func (m *Machine[D]) Mermaid() string {
	type edge struct{ from, to State }
	var edges []edge
	labels := map[edge][]string{}
	for _, row := range m.def.Table {
		for _, from := range row.In {
			for _, to := range row.To {
				e := edge{from, to}
				if from == to {
					continue
				}
				if labels[e] == nil {
					edges = append(edges, e)
				}
				labels[e] = append(labels[e], row.On.signal)
			}
		}
	}
	// Mermaid reads a hyphen in a state's name as the start of an arrow.
	node := func(s State) string { return strings.NewReplacer("-", "_", " ", "_").Replace(string(s)) }
	var b strings.Builder
	fmt.Fprintf(&b, "stateDiagram-v2\n    [*] --> %s\n", node(m.def.Start))
	for _, e := range edges {
		fmt.Fprintf(&b, "    %s --> %s: %s\n", node(e.from), node(e.to), strings.Join(labels[e], ", "))
	}
	return b.String()
}

// Markdown prints the machine's table, a line for each row.
func (m *Machine[D]) Markdown() string {
	var b strings.Builder
	b.WriteString("| in | signal | may lead to | clause |\n|---|---|---|---|\n")
	for _, row := range m.def.Table {
		signal, to := row.On.signal, row.To.String()
		if row.On.timer {
			signal = "timer " + signal
		}
		if row.On.act == nil {
			to = "(saved)"
		}
		fmt.Fprintf(&b, "| %s | %s | %s | %s |\n", row.In, signal, to, row.Clause)
	}
	return b.String()
}

// String lists the states, or prints SDL's dash for none.
func (s States) String() string {
	if len(s) == 0 {
		return string(Same)
	}
	names := make([]string, len(s))
	for i, state := range s {
		names[i] = string(state)
	}
	return strings.Join(names, ", ")
}
