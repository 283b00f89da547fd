package sim

import (
	"errors"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/roamgate/roamgate/actors"
	"github.com/roamgate/roamgate/cluster"
)

// Node is one machine of the simulated cluster.
type Node struct {
	Index int
	world *World
	skew  time.Duration
	life  *life // nil while it is down
}

// life is one run of a node's process. It is the engine's [actors.Store].
type life struct {
	*Node
	table    *cluster.Table
	engine   *actors.Engine
	handlers map[string]cluster.Handler
	applied  int
	term     cluster.Term // that it believes it leads in, or 0
	busyTill time.Duration
	woken    bool // by mail
}

// Up tells whether the node runs.
func (n *Node) Up() bool { return n.life != nil }

func (n *Node) start() {
	w := n.world
	n.life = &life{Node: n, table: cluster.NewTable(), handlers: map[string]cluster.Handler{}}
	n.life.engine = actors.New(n.life, actors.Options{Manual: true, Log: slog.New(slog.NewTextHandler(w.run, nil))})
	for _, workload := range w.workloads {
		if err := workload.Install(n, n.life.engine); err != nil {
			w.failure.Violate("node %d cannot start: %v", n.Index, err)
		}
	}
	n.catchUp()
	if w.Flaw == LostRecord {
		for record := range n.life.table.Scan("pdp/") {
			w.log = append(w.log, []cluster.Write{{Op: cluster.Delete, Key: record.Key, Version: record.Version}})
			break
		}
		n.catchUp()
	}
}

func (n *Node) stop() {
	if l := n.life; l != nil {
		n.life = nil
		l.engine.Close()
	}
}

func (n *Node) crash(what string) {
	w := n.world
	if !n.Up() {
		return
	}
	w.Faults[what]++
	w.Note("%s: %d", what, n.Index)
	n.stop()
	w.After(w.Between(50*time.Millisecond, 600*time.Millisecond), n.start)
	if w.leader == n {
		w.leader = nil
		w.elect()
	}
}

func (n *Node) catchUp() {
	for l := n.life; l != nil && l.applied < len(n.world.log); {
		l.applied++
		_ = l.table.Apply(n.world.log[l.applied-1]) // a refusal is the same on every node
	}
}

// depose elects another leader while the old one, cut off, believes in itself.
func (w *World) depose() {
	if w.leader == nil {
		return
	}
	w.Faults["the leader is deposed"]++
	w.Note("node %d is deposed", w.leader.Index)
	old, term := w.leader.life, w.term
	w.leader = nil
	w.After(w.Between(10*time.Millisecond, 500*time.Millisecond), func() {
		if old.term == term {
			old.term = 0
		}
	})
	w.elect()
}

func (w *World) elect() {
	w.After(w.Between(10*time.Millisecond, 200*time.Millisecond), func() {
		up := slices.DeleteFunc(slices.Clone(w.Nodes), func(n *Node) bool { return !n.Up() })
		if len(up) < 2 {
			w.elect()
			return
		}
		w.leader, w.term = up[w.Rand.IntN(len(up))], w.term+1
		w.leader.catchUp()
		w.leader.life.term = w.term
		w.Note("node %d leads in term %d", w.leader.Index, w.term)
	})
}

func (l *life) alive() bool { return l.life == l }

func (l *life) Table() *cluster.Table         { return l.table }
func (l *life) Leading() (cluster.Term, bool) { return l.term, l.term != 0 && l.alive() }

func (l *life) Now() time.Time { return time.Unix(1_800_000_000, 0).Add(l.world.now + l.skew) }

func (l *life) Handle(service string, handler cluster.Handler) { l.handlers[service] = handler }

// Commit keeps Raft's contract, and misses no way of being awkward within it.
func (l *life) Commit(txn cluster.Txn, done func(error)) {
	w := l.world
	if term, leading := l.Leading(); !leading || term != txn.Term {
		done(cluster.ErrNotLeader)
		return
	}
	if w.Flaw == UnclaimedAddress {
		for i := range txn.Writes {
			txn.Writes[i].Claims = slices.DeleteFunc(txn.Writes[i].Claims, func(claim string) bool { return strings.HasPrefix(claim, "a/") })
		}
	}
	// Commits keep their order.
	l.busyTill = max(l.busyTill, w.now+w.Between(time.Millisecond, 8*time.Millisecond))
	w.After(l.busyTill-w.now, func() {
		if !l.alive() {
			return
		}
		if w.leader != l.Node || w.term != txn.Term {
			done(cluster.ErrUnknown)
			return
		}
		l.replicate(txn, done)
	})
}

func (l *life) replicate(txn cluster.Txn, done func(error)) {
	w := l.world
	if w.Unlucky(1) {
		if w.Flaw == AnswerBeforeCommit {
			done(l.table.Apply(txn.Writes))
		}
		l.crash("the leader crashes before a commit")
		return
	}
	l.catchUp()
	w.log, l.applied = append(w.log, txn.Writes), l.applied+1
	outcome := l.table.Apply(txn.Writes)
	if slices.ContainsFunc(txn.Writes, func(write cluster.Write) bool { return strings.HasPrefix(write.Key, "mail/") }) && !l.woken {
		l.woken = true
		w.After(2*time.Millisecond, func() {
			if l.woken = false; l.alive() {
				l.engine.Tick()
			}
		})
	}
	for _, follower := range w.Nodes {
		if follower != l.Node {
			w.After(w.Between(time.Millisecond, 100*time.Millisecond), func() {
				if !follower.believesItLeads() {
					follower.catchUp()
				}
			})
		}
	}
	switch unlucky := w.Unlucky(2); {
	case unlucky && w.Rand.IntN(2) == 0:
		l.crash("the leader crashes between a commit and its effects")
	case unlucky:
		w.Faults["a commit's outcome is unknown"]++
		w.depose()
		done(cluster.ErrUnknown)
	default:
		done(outcome)
	}
}

func (n *Node) believesItLeads() bool { return n.Up() && n.life.term != 0 }

// Ask keeps the contract of [cluster.Node.Ask].
func (l *life) Ask(service string, request []byte, patience time.Duration, done func([]byte, error)) {
	w, finished := l.world, false
	lastSend := w.now + patience/2
	finish := func(answer []byte, err error) {
		if !finished && l.alive() {
			finished = true
			done(answer, err)
		}
	}
	w.After(patience, func() { finish(nil, cluster.ErrTimeout) })

	// A request that has timed out may still be on its way.
	if w.Unlucky(3) {
		w.Faults["a request outlives its refusal"]++
		w.After(time.Millisecond, func() { finish(nil, cluster.ErrTimeout) })
		w.After(w.Between(time.Millisecond, patience/2), func() {
			if w.leader != nil {
				w.leader.life.handlers[service](request, func([]byte, error) {})
			}
		})
		return
	}

	var asked *life
	var try func()
	try = func() {
		if finished || !l.alive() || w.now > lastSend {
			return
		}
		w.After(20*time.Millisecond, try)
		// Whoever believes that it leads may be asked, the deposed too.
		i := slices.IndexFunc(w.Nodes, (*Node).believesItLeads)
		if i < 0 || w.Nodes[i].life == asked {
			return
		}
		asked = w.Nodes[i].life
		server := asked
		server.handlers[service](request, func(answer []byte, err error) {
			switch {
			case !server.alive():
			case errors.Is(err, cluster.ErrNotLeader), errors.Is(err, cluster.ErrUnknown):
				asked = nil
			default:
				w.After(time.Millisecond, func() { finish(answer, err) })
			}
		})
	}
	w.After(time.Millisecond, try)
}
