package fsm

import (
	"fmt"
	"slices"
	"strings"
)

// Edge is the signals that may lead from one state to another.
type Edge struct {
	From    State    `json:"from"`
	To      State    `json:"to"`
	Signals []string `json:"signals"`
}

// Edges returns the machine's diagram. Signals that never change the state are
// left to [Machine.Markdown].
func (m *Machine[D]) Edges() (edges []Edge) {
	for _, row := range m.def.Table {
		for _, from := range row.In {
			for _, to := range row.To {
				if i := slices.IndexFunc(edges, func(e Edge) bool { return e.From == from && e.To == to }); i >= 0 {
					edges[i].Signals = append(edges[i].Signals, row.On.signal)
				} else if from != to {
					edges = append(edges, Edge{from, to, []string{row.On.signal}})
				}
			}
		}
	}
	return edges
}

// Position returns the state and the timers of a record, which may be nil.
func (m *Machine[D]) Position(record []byte) (State, []Deadline, error) {
	instance, err := m.Decode(record)
	if err != nil {
		return "", nil, err
	}
	return instance.State, instance.Timers, nil
}

// Mermaid draws the machine as a Mermaid state diagram.
func (m *Machine[D]) Mermaid() string {
	// Mermaid reads a hyphen in a state's name as the start of an arrow.
	node := func(s State) string { return strings.NewReplacer("-", "_", " ", "_").Replace(string(s)) }
	var b strings.Builder
	fmt.Fprintf(&b, "stateDiagram-v2\n    [*] --> %s\n", node(m.def.Start))
	for _, e := range m.Edges() {
		fmt.Fprintf(&b, "    %s --> %s: %s\n", node(e.From), node(e.To), strings.Join(e.Signals, ", "))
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
