package cluster

import (
	"cmp"
	"slices"
)

// Front is the set of service addresses that one node at a time holds.
// Its methods are called from one goroutine and must be quick.
type Front interface {
	// Announce draws the addresses' traffic to this node. It is repeated
	// whenever another node may have drawn it away.
	Announce()
	// Release stops drawing traffic. What still arrives should be served.
	Release()
	// Segments returns the networks that the addresses are on, always the
	// same ones in the same order.
	Segments() []Segment
	// Packets returns a count that grows while the addresses carry traffic.
	Packets() uint64
}

// Segment is a network that carries service addresses. Nodes beat on it too,
// and so learn who is cut off from it.
type Segment interface {
	Broadcast(frame []byte)
	// Poll passes on the frames that have arrived, without waiting.
	Poll(receive func(frame []byte))
	Carrier() bool
}

// Float makes this node a candidate to hold the service addresses. The holder
// is chosen by heartbeats and needs no quorum. Two nodes may hold them for a
// moment: the next holder announces before the last releases.
func (n *Node) Float(front Front) {
	n.presence.front.Store(&front)
	n.presence.contested.Store(true)
	nudge(n.presence.wake)
}

// Holder returns the node that holds the service addresses, or "".
func (n *Node) Holder() NodeID { return n.presence.view.Load().holder }

// chooseHolder returns the best of the live nodes, which each of them works
// out alike from the same beats.
func chooseHolder(live []beat) (best beat, found bool) {
	var term Term
	for _, b := range live {
		if b.leading {
			term = max(term, b.term)
		}
	}
	current := func(b beat) bool { return !b.leaderless && b.term >= term }
	compare := func(a, b beat) int {
		return cmp.Or(
			compareBools(a.carrier, b.carrier),
			compareBools(connected(a, live), connected(b, live)),
			compareBools(!a.draining, !b.draining),
			compareBools(!a.failing, !b.failing),
			compareBools(current(a), current(b)),
			compareBools(a.leading, b.leading),
			compareBools(a.holding, b.holding),
			cmp.Compare(b.node, a.node),
		)
	}
	for _, b := range live {
		if b.ready && b.floats && (!found || compare(b, best) > 0) {
			best, found = b, true
		}
	}
	return best, found
}

// connected tells whether a node and some other hear each other on every segment.
func connected(b beat, live []beat) bool {
	return slices.ContainsFunc(live, func(other beat) bool {
		return slices.Contains(b.hears, other.node) && slices.Contains(other.hears, b.node)
	})
}

func (p *presence) hold(v *view, stalled bool) {
	best, found := chooseHolder(append([]beat{p.self}, v.peers...))
	contested := p.contested.Swap(false) || stalled

	switch {
	case found && best.node == p.node.id:
		if !p.self.holding {
			p.node.log.Info("holding the service addresses")
		} else if !contested {
			break
		}
		p.self.holding = true
		p.self.announcements++
		(*p.front.Load()).Announce()
	case found && best.holding, !v.member:
		p.release()
	}
	if p.self.holding {
		v.holder = p.node.id
	} else if best.holding {
		v.holder = best.node
	} else if i := slices.IndexFunc(v.peers, func(b beat) bool { return b.holding }); i >= 0 {
		v.holder = v.peers[i].node
	}
}

func (p *presence) release() {
	if p.self.holding {
		p.self.holding = false
		(*p.front.Load()).Release()
		// This node may have answered for the addresses after the holder's
		// announcement, as a thawed one does. The change makes the holder repeat it.
		p.self.announcements++
		p.node.log.Info("released the service addresses")
	}
}
