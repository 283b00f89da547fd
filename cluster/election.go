package cluster

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

const campaignPause = 150 * time.Millisecond

// elect starts an election as soon as a majority agrees that there is no
// leader. Only the node with the best log stands, so votes do not split. Raft
// still decides: a wrong guess here costs time, never safety.
func (p *presence) elect(v *view, now time.Time) {
	if v.leader != "" {
		p.campaigns = 0
	}
	// The pauses grow, so that an election on slow disks can finish.
	pause := campaignPause << min(p.campaigns, 5)
	if !p.self.leaderless || !p.self.voting || p.campaigns > 0 && now.Sub(p.campaigned) < pause {
		return
	}
	agreed := []beat{p.self}
	for _, b := range v.peers {
		if b.leaderless && b.voting && slices.Contains(v.linked, b.node) {
			agreed = append(agreed, b)
		}
	}
	if len(agreed) >= v.quorum() && slices.MaxFunc(agreed, compareCandidates).node == p.node.id {
		p.campaigned = now
		p.campaigns++
		p.node.tasks.Go(p.node.rpc.campaign)
	}
}

func compareCandidates(a, b beat) int {
	return cmp.Or(
		cmp.Compare(a.lastTerm, b.lastTerm),
		cmp.Compare(a.lastIndex, b.lastIndex),
		compareBools(!a.draining, !b.draining),
		compareBools(a.holding, b.holding), // then the addresses need not move again
		cmp.Compare(b.node, a.node),
	)
}

func compareBools(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}

func (v *view) quorum() int {
	voters := 0
	for _, m := range v.members {
		if m.Suffrage == raft.Voter {
			voters++
		}
	}
	return voters/2 + 1
}

func (v *view) linkedVoters() (count int) {
	for _, id := range v.linked {
		if role, _ := v.role(id); role == raft.Voter {
			count++
		}
	}
	return count
}

// hearsMajority counts this node as a voter.
func (v *view) hearsMajority() bool { return 1+v.linkedVoters() >= v.quorum() }

// hasHistory tells whether this node holds more than the first membership.
func (n *Node) hasHistory() bool {
	last, err := n.disk.LastIndex()
	return err != nil || last > 1 || n.replica.applied.Load() > 0
}

// formingGrace is how long a majority of empty nodes waits for the rest, one
// of which might hold a cluster's data.
const formingGrace = 2 * time.Second

// enrol brings a node with an empty disk into a cluster: a new one if no
// member has any data, or else the one that there is, once it has caught up.
func (n *Node) enrol() {
	started, told := time.Now(), false
	for {
		v := n.presence.view.Load()
		if i, ok := n.Table().identity(); ok && n.disk.clusterID.Load() == 0 {
			n.disk.bindTo(i.id)
		}
		switch {
		case n.disk.enrolled.Load():
			if n.disk.clusterID.Load() != 0 {
				return
			}
		case v.self.ready:
			n.disk.enrol()
		case n.mayForm(v, time.Since(started) > formingGrace):
			n.form()
		case !told && time.Since(started) > 2*formingGrace:
			told = true
			n.log.Warn("this node has no data yet: it waits for a majority of the members, or for a running cluster to add it")
		}
		if !n.sleep(10 * time.Millisecond) {
			return
		}
	}
}

func (n *Node) mayForm(v *view, waited bool) bool {
	empty := 1
	for _, o := range v.out {
		if greeting := o.greeting.Load(); greeting != nil {
			if greeting.history {
				return false
			}
			empty++
		}
	}
	all := len(n.config.Members)
	return !n.hasHistory() && (empty >= all || waited && empty > all/2)
}

func (n *Node) form() {
	members := []raft.Server{{ID: raft.ServerID(n.id), Address: n.config.address()}}
	if len(n.config.Members) > 0 {
		members = nil
		for _, id := range slices.Sorted(maps.Keys(n.config.Members)) {
			members = append(members, raft.Server{ID: raft.ServerID(id), Address: raft.ServerAddress(n.config.Members[id])})
		}
	}
	// It fails if another founder's first message came sooner. That node
	// formed the same cluster, so this one is a founder all the same.
	if err := n.await(n.raft.BootstrapCluster(raft.Configuration{Servers: members})); err == nil {
		n.log.Info("formed a new cluster", "members", len(members))
	}
	if len(n.members()) > 0 {
		n.disk.enrol()
		nudge(n.presence.wake)
	}
}
