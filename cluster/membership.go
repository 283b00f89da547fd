package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

const (
	addService         = "cluster/add"
	addNonVoterService = "cluster/add-non-voter"
	removeService      = "cluster/remove"
	handoverService    = "cluster/handover"
	leaderService      = "cluster/leader"
	syncService        = "cluster/sync"

	// catchUpLimit bounds the wait for a new member to load the records.
	catchUpLimit = 2 * time.Minute
)

func (n *Node) members() []raft.Server { return n.raft.GetConfiguration().Configuration().Servers }

// Add makes a running node a member. It gets its vote only when it has caught
// up, so a wrong address or a slow start never endangers the quorum.
func (n *Node) Add(ctx context.Context, id NodeID, address string) error {
	return n.callWith(ctx, addService, string(id), address)
}

// AddNonVoter makes a node a member that holds every record, and that no commit
// waits for. A member that votes gives its vote up.
func (n *Node) AddNonVoter(ctx context.Context, id NodeID, address string) error {
	return n.callWith(ctx, addNonVoterService, string(id), address)
}

// Remove takes a node out of the cluster, whether or not it runs.
func (n *Node) Remove(ctx context.Context, id NodeID) error {
	return n.callWith(ctx, removeService, string(id), "")
}

// Handover moves the leadership to a node, or with "" to the best other one.
func (n *Node) Handover(ctx context.Context, to NodeID) error {
	from, err := n.Call(ctx, leaderService, nil)
	if err != nil {
		return err
	}
	return n.callWith(ctx, handoverService, string(to), string(from))
}

// Sync returns when this node's table shows all that was committed before the call.
func (n *Node) Sync(ctx context.Context) error { return n.callWith(ctx, syncService, "", "") }

func (n *Node) callWith(ctx context.Context, service string, args ...string) error {
	_, err := n.Call(ctx, service, appendStrings(nil, args))
	return err
}

func (n *Node) handleMembership() {
	n.Handle(leaderService, func(_ []byte, respond func([]byte, error)) { respond([]byte(n.id), nil) })
	for service, serve := range map[string]func(id NodeID, arg string) error{
		addService:         func(id NodeID, address string) error { return n.add(id, address, true) },
		addNonVoterService: func(id NodeID, address string) error { return n.add(id, address, false) },
		removeService:      func(id NodeID, _ string) error { return n.remove(id) },
		syncService:        func(NodeID, string) error { return n.commitNow(Txn{Term: Term(n.term.Load())}) },
		handoverService:    func(to NodeID, from string) error { return n.handover(NodeID(from), to) },
	} {
		n.Handle(service, func(request []byte, respond func([]byte, error)) {
			args := readStrings[string](&reader{rest: request})
			if _, leading := n.Leading(); !leading || len(args) != 2 {
				respond(nil, ErrNotLeader)
				return
			}
			go func() {
				err := serve(NodeID(args[0]), args[1])
				if errors.Is(err, raft.ErrNotLeader) || errors.Is(err, raft.ErrLeadershipLost) || errors.Is(err, raft.ErrLeadershipTransferInProgress) {
					err = ErrNotLeader
				}
				respond(nil, err)
			}()
		})
	}
}

func (n *Node) add(id NodeID, address string, votes bool) error {
	if len(n.config.Members) == 0 {
		return errors.New("this node runs alone: restart it with a cluster section first")
	}
	c, err := n.links.dial(address, 0)
	if err != nil {
		return fmt.Errorf("cannot reach %s at %s; start it first, with the same cluster key: %w", id, address, err)
	}
	_ = c.Close()
	if c.peer.node != id {
		return fmt.Errorf("the node at %s is %s, not %s", address, c.peer.node, id)
	}
	if err := n.await(n.raft.AddNonvoter(raft.ServerID(id), raft.ServerAddress(address), 0, 0)); err != nil {
		return err
	}
	for deadline := time.Now().Add(catchUpLimit); !n.presence.view.Load().peer(id).ready; {
		if _, leading := n.Leading(); !leading || !n.sleep(briskInterval) {
			return ErrNotLeader
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("%s has not caught up, and has no vote yet: add it again later", id)
		}
	}
	if n.log.Info("adding a member", "node", id, "address", address, "votes", votes); !votes {
		if err := n.release(id); err != nil {
			return err
		}
		return n.await(n.raft.DemoteVoter(raft.ServerID(id), 0, 0))
	}
	return n.await(n.raft.AddVoter(raft.ServerID(id), raft.ServerAddress(address), 0, 0))
}

// awaitView gives the beats a moment to show what is wanted: a node that has
// just joined or caught up is not yet known as such to every other.
func (n *Node) awaitView(wanted func(view) bool) (v view, seen bool) {
	for patience := 4 * leisurelyInterval; ; patience -= briskInterval {
		v = *n.presence.view.Load()
		if seen = wanted(v); seen || patience <= 0 || !n.sleep(briskInterval) {
			return v, seen
		}
	}
}

// release makes sure that the cluster can do without a member's vote.
func (n *Node) release(id NodeID) error {
	spared := func(after view) bool {
		after.members = slices.DeleteFunc(slices.Clone(n.members()), func(m raft.Server) bool { return NodeID(m.ID) == id })
		able := after.linkedVoters()
		if role, _ := after.role(n.id); role == raft.Voter {
			able++
		}
		return able >= after.quorum()
	}
	if _, seen := n.awaitView(spared); !seen {
		return fmt.Errorf("without %s the members that are up would be no majority", id)
	}
	if id == n.id {
		// The next leader does the rest.
		return cmp.Or(n.handover(n.id, ""), ErrNotLeader)
	}
	return nil
}

func (n *Node) remove(id NodeID) error {
	if !slices.ContainsFunc(n.members(), func(m raft.Server) bool { return NodeID(m.ID) == id }) {
		return nil
	} else if err := n.release(id); err != nil {
		return err
	}
	n.log.Info("removing a member", "node", id)
	return n.await(n.raft.RemoveServer(raft.ServerID(id), 0, 0))
}

var errNoSuccessor = errors.New("no other node is ready to lead")

func (n *Node) handover(from, to NodeID) error {
	if to == n.id || to == "" && from != n.id {
		return nil // done, perhaps by an earlier copy of this request
	}
	v, _ := n.awaitView(func(v view) bool { return len(v.successors(to)) > 0 })
	fit := v.successors(to)
	if len(fit) == 0 && to != "" {
		return fmt.Errorf("%s is not a member that is ready to lead", to)
	} else if len(fit) == 0 {
		return errNoSuccessor
	}
	next := slices.MaxFunc(fit, compareCandidates).node
	n.log.Info("handing over", "to", next)
	if err := n.await(n.raft.LeadershipTransferToServer(raft.ServerID(next), raft.ServerAddress(v.out[next].address))); err != nil {
		return fmt.Errorf("handing over to %s: %w", next, err)
	}
	// The answer should come from the new leader, when it has taken office.
	return ErrNotLeader
}

// successors returns the peers that can lead, or only the wanted one.
func (v *view) successors(wanted NodeID) []beat {
	return slices.DeleteFunc(slices.Clone(v.peers), func(b beat) bool {
		return !b.ready || !b.voting || b.draining || !slices.Contains(v.linked, b.node) || wanted != "" && b.node != wanted
	})
}

// readdress corrects the address of a node that ran alone, so that it can grow
// into a cluster.
func (n *Node) readdress() {
	if members := n.members(); len(members) == 1 && members[0].Address != n.config.address() {
		if err := n.await(n.raft.AddVoter(members[0].ID, n.config.address(), 0, 0)); err != nil {
			n.log.Warn("cannot record this node's new address", "error", err)
		}
	}
}

// Drain hands the leadership and the service addresses to other nodes, if any
// can take them, and returns when they have. The node keeps serving whatever
// still reaches it until it is closed.
func (n *Node) Drain(ctx context.Context) error {
	n.presence.draining.Store(true)
	nudge(n.presence.wake)
	for {
		v := n.presence.view.Load()
		// A node that has just started is about to be ready: wait for it.
		if !slices.ContainsFunc(v.linked, func(id NodeID) bool { b := v.peer(id); return !b.draining && !b.failing }) {
			return nil
		}
		if v.self.leading && v.linkedVoters() > 0 {
			_ = n.handover(n.id, "") // tried again below if it fails
		} else if v.self.draining && !v.self.holding {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("no other node took over: %w", ctx.Err())
		case <-time.After(5 * time.Millisecond):
		}
	}
}

// Resume ends a [Node.Drain].
func (n *Node) Resume() {
	n.presence.draining.Store(false)
	nudge(n.presence.wake)
}

// peer returns the beat of a live peer, or the zero beat.
func (v *view) peer(id NodeID) beat {
	if i := slices.IndexFunc(v.peers, func(b beat) bool { return b.node == id }); i >= 0 {
		return v.peers[i]
	}
	return beat{}
}
