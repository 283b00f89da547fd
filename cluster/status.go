package cluster

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"slices"

	"github.com/hashicorp/raft"
)

// Status is one node's view of its cluster.
type Status struct {
	Node    NodeID   `json:"node"`
	Leader  NodeID   `json:"leader"` // "" while none is heard, or this node is not ready
	Holder  NodeID   `json:"holder"` // "" unless the service addresses float
	Term    Term     `json:"term"`
	Ready   bool     `json:"ready"`
	Records int      `json:"records"`
	Disk    string   `json:"disk_error,omitempty"`
	Members []Member `json:"members"`
}

// Member is one node as another sees it.
type Member struct {
	ID        NodeID `json:"id"`
	Address   string `json:"address"`
	Voter     bool   `json:"voter"`
	Reachable bool   `json:"reachable"`
	Ready     bool   `json:"ready"`
	Applied   uint64 `json:"applied"` // log index
	// These are from [Node.Describe].
	OtherSettings bool   `json:"config_differs"`
	Packets       uint64 `json:"packets"`
}

type description struct {
	settings uint64
	packets  func() uint64
}

// Describe has this node's beats carry a keyed sum of the settings that all
// members should share, and how many packets it has forwarded.
func (n *Node) Describe(settings []byte, packets func() uint64) {
	sum := newSeal(n.config.Key).sum(0, settings)
	n.presence.described.Store(&description{binary.BigEndian.Uint64(sum), packets})
}

// Ready tells whether this node's table is current enough to serve from.
func (n *Node) Ready() bool { return n.presence.view.Load().self.ready }

// Status returns this node's view.
func (n *Node) Status() Status {
	v := n.presence.view.Load()
	s := Status{Node: n.id, Holder: v.holder, Term: v.self.term, Ready: v.self.ready, Members: []Member{}}
	s.Records, _ = n.Table().size()
	if s.Ready {
		s.Leader = v.leader
	}
	if err := n.disk.failure(); err != nil {
		s.Disk = err.Error()
	}
	for _, m := range v.members {
		id, b := NodeID(m.ID), v.peer(NodeID(m.ID))
		if id == n.id {
			b = v.self
		}
		s.Members = append(s.Members, Member{
			ID: id, Address: string(m.Address), Voter: m.Suffrage == raft.Voter,
			Reachable: id == n.id || slices.Contains(v.linked, id), Ready: b.ready, Applied: b.applied,
			OtherSettings: b.settings != v.self.settings && b.settings != 0 && v.self.settings != 0, Packets: b.packets,
		})
	}
	slices.SortFunc(s.Members, func(a, b Member) int { return cmp.Compare(a.ID, b.ID) })
	return s
}

// Digest sums all records. Replicas at the same revision have the same sum.
func (t *Table) Digest() (Revision, string) {
	im, sum := t.image(), sha256.New()
	_ = im.write(sum) // a hash takes any write
	return im.revision, hex.EncodeToString(sum.Sum(nil))
}
