// Package sim runs the production engine, machines and gateways on a virtual
// clock and network. Raft is replaced by its contract, and a seed decides
// everything: so thousands of runs take seconds, and each can be replayed.
//
// A run has two phases. In the first, nodes crash and leaders are deposed, most
// often right around a commit. The second is healthy, and must converge.
package sim

import (
	"bytes"
	"container/heap"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/roamgate/roamgate/actors"
	"github.com/roamgate/roamgate/cluster"
	"github.com/roamgate/roamgate/features/internal/judge"
)

// Workload is one protocol under test: its part of each node, and its peers.
type Workload interface {
	// Install adds the protocol to a node that has just started.
	Install(n *Node, engine *actors.Engine) error
	// Begin starts the peers. They stop causing new work when [World.Healthy].
	Begin(w *World)
	// Audit has the peers check what they hold, late in the healthy phase.
	Audit()
	Verdict() []judge.Check
}

// Flaw is a fault planted in the store, to show that the checks can fail.
type Flaw int

// The flaws.
const (
	Sound              Flaw = iota
	AnswerBeforeCommit      // a commit is confirmed before it is replicated
	LostRecord              // a restart forgets a record
	UnclaimedAddress        // addresses are not unique keys
)

// Options describe a run.
type Options struct {
	Seed  uint64
	Flaw  Flaw
	Trace io.Writer // may be nil
}

const (
	stormy       = 2 * time.Second
	recovering   = 5 * time.Second
	auditing     = 2 * time.Second
	datagramLife = 100 * time.Millisecond
	tick         = 150 * time.Millisecond
)

// run is what the clusters of one run share.
type run struct {
	Options
	Rand *rand.Rand
	// Faults counts what has been done to the clusters, by name.
	Faults map[string]int

	worlds    []*World
	now       time.Duration
	agenda    agenda
	scheduled int
	failure   judge.Check
}

// World is one cluster in a run.
type World struct {
	*run
	Nodes []*Node

	workloads []Workload
	log       [][]cluster.Write // what is committed
	leader    *Node             // the true one; another may still believe that it leads
	term      cluster.Term
}

// Run runs the workloads side by side, and returns all checks.
func Run(options Options, workloads ...Workload) (*World, []judge.Check) {
	r := &run{
		Options: options, Rand: rand.New(rand.NewPCG(options.Seed, 0)), Faults: map[string]int{},
		failure: judge.Check{Name: "the cluster converges once it is healthy, and no actor crashes"},
	}
	w := r.Another(workloads...)
	for _, workload := range workloads {
		workload.Begin(w)
		w.After(stormy+recovering, workload.Audit)
	}
	for len(w.agenda) > 0 && w.agenda[0].at < stormy+recovering+auditing {
		next := heap.Pop(&w.agenda).(event)
		w.now = next.at
		next.do()
	}
	for _, each := range r.worlds {
		each.converge()
	}
	checks := []judge.Check{r.failure}
	for _, workload := range workloads {
		checks = append(checks, workload.Verdict()...)
	}
	for _, each := range r.worlds {
		for _, n := range each.Nodes {
			n.stop()
		}
	}
	return w, checks
}

// Another starts a cluster, with faults of its own. Of its workloads it calls only Install.
func (r *run) Another(workloads ...Workload) *World {
	w := &World{run: r, workloads: workloads}
	r.worlds = append(r.worlds, w)
	for i := range 3 {
		w.Nodes = append(w.Nodes, &Node{world: w, Index: i, skew: w.Between(0, 900*time.Millisecond)})
		w.Nodes[i].start()
	}
	w.elect()
	w.tickEngines()
	w.strike()
	return w
}

func (w *World) converge() {
	sums := map[string]bool{}
	for _, n := range w.Nodes {
		if !n.Up() {
			w.failure.Violate("node %d is down", n.Index)
			continue
		}
		n.catchUp()
		_, sum := n.life.table.Digest()
		sums[sum] = true
	}
	if len(sums) != 1 {
		w.failure.Violate("the replicas differ")
	}
}

// Now returns the time since the run began.
func (w *World) Now() time.Duration { return w.now }

// Healthy tells whether the faults are over.
func (w *World) Healthy() bool { return w.now >= stormy }

// Between draws a duration.
func (w *World) Between(least, most time.Duration) time.Duration {
	return least + time.Duration(w.Rand.Int64N(int64(most-least)))
}

// Unlucky is true for a share of the calls, until the faults are over.
func (w *World) Unlucky(percent int) bool { return w.Rand.IntN(100) < percent && !w.Healthy() }

// After schedules something.
func (w *World) After(delay time.Duration, do func()) {
	w.scheduled++
	heap.Push(&w.agenda, event{w.now + delay, w.scheduled, do})
}

// Transmit carries a datagram, which may be lost, doubled and overtaken.
func (w *World) Transmit(deliver func()) {
	if !w.Unlucky(5) {
		w.After(w.Between(time.Millisecond, 10*time.Millisecond), deliver)
	}
	if w.Unlucky(5) {
		w.After(w.Between(time.Millisecond, datagramLife), deliver)
	}
}

// Door returns the node that holds the service address, or nil. It need not
// be the leader, and changes more often than in life.
func (w *World) Door() *Node {
	for i := range w.Nodes {
		if n := w.Nodes[(i+int(w.now/(700*time.Millisecond)))%len(w.Nodes)]; n.Up() {
			return n
		}
	}
	return nil
}

// Note writes to the trace.
func (w *World) Note(format string, args ...any) {
	if w.Trace != nil {
		fmt.Fprintf(w.Trace, "%12v "+format+"\n", append([]any{w.now}, args...)...)
	}
}

func (w *World) tickEngines() {
	for _, n := range w.Nodes {
		if n.Up() {
			n.life.engine.Tick()
		}
	}
	w.After(tick, w.tickEngines)
}

// strike causes the faults that are not tied to a commit.
func (w *World) strike() {
	w.After(w.Between(200*time.Millisecond, 2*time.Second), func() {
		if w.Healthy() {
			return
		}
		switch w.Rand.IntN(4) {
		case 0:
			for _, n := range w.Nodes {
				n.crash("the whole cluster crashes")
			}
		case 1:
			w.depose()
		default:
			w.Nodes[w.Rand.IntN(len(w.Nodes))].crash("a node crashes")
		}
		w.strike()
	})
}

var silent = slog.New(slog.DiscardHandler)

// Write takes the engines' log, in which each line is a crash. Some are drills.
func (r *run) Write(line []byte) (int, error) {
	if !bytes.Contains(line, []byte("injected on purpose")) {
		r.failure.Violate("%.600s", line)
	}
	return len(line), nil
}

type event struct {
	at    time.Duration
	order int
	do    func()
}

type agenda []event

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a *agenda) Push(e any)   { *a = append(*a, e.(event)) }

func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].order < a[j].order
}

func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}
