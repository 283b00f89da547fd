// Package cluster keeps a record store replicated over a few nodes with Raft.
// It knows no protocol.
//
// [Node.Commit] writes atomically, under preconditions, once a majority has
// the change on disk. Every node applies the same changes to its own [Table].
// [Node.Ask] carries a request from any node to the leader, and [Node.Float]
// picks the node that holds the service addresses.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// NodeID names a node for as long as it keeps its data directory.
type NodeID string

// MinKeyLen is the least length of a cluster key.
const MinKeyLen = 32

// Config describes one node.
type Config struct {
	ID  NodeID
	Dir string
	// Members maps every node, this one too, to the host and port of its
	// cluster link. It forms a new cluster and tells a new node where to find
	// one; after that the replicated membership counts. Leave it empty for a
	// single node.
	Members map[NodeID]string
	// Key is the shared secret that secures the links.
	Key []byte
	// SnapshotEntries is the most log entries between two snapshots, 16,384
	// by default. A log that grows large is compacted sooner.
	SnapshotEntries int
	// Clock is the host's clock, [time.Now] by default.
	Clock func() time.Time
	Log   *slog.Logger
}

// Node is one member of a cluster.
type Node struct {
	id      NodeID
	config  Config
	log     *slog.Logger
	disk    *disk
	replica *replica
	links   *links
	rpc     *raftTransport
	raft    *raft.Raft

	commits  *committer
	presence *presence
	relay    *relay
	term     atomic.Uint64 // in which this node leads and is up to date, or 0

	ctx   context.Context
	stop  context.CancelCauseFunc
	tasks sync.WaitGroup
}

// Raft's own timeouts are only the fallback: presence notices a dead leader
// much sooner, so these can be long enough to ride out a busy machine.
const raftTimeout = 2 * time.Second

// Open checks the data directory, and forms or joins the cluster in the
// background.
func Open(config Config) (_ *Node, err error) {
	if err := config.complete(); err != nil {
		return nil, err
	}
	n := &Node{id: config.ID, config: config, log: config.Log}
	n.ctx, n.stop = context.WithCancelCause(context.Background())

	n.commits, n.presence, n.relay = newCommitter(n), newPresence(n), newRelay(n)
	n.replica = newReplica(n.stop, n.relay.releaseApplied)
	defer func() {
		if err != nil {
			_ = n.Close()
		}
	}()
	if n.disk, err = openDisk(n.ctx, config.Dir, config.ID, n.log); err != nil {
		return nil, err
	}
	if n.links, err = listen(n); err != nil {
		return nil, err
	}
	if err := n.startRaft(); err != nil {
		return nil, err
	}
	n.handleMembership()
	for _, task := range []func(){n.links.accept, n.rpc.admit, n.presence.run, n.relay.serveOwn, n.commits.run, n.commits.settle, n.lead, n.enrol, n.compact} {
		n.tasks.Go(task)
	}
	return n, nil
}

func (c *Config) complete() error {
	if c.Log == nil {
		c.Log = slog.Default()
	}
	if c.Clock == nil {
		c.Clock = time.Now
	}
	if c.SnapshotEntries <= 0 {
		c.SnapshotEntries = 16384
	}
	switch {
	case c.ID == "" || c.Dir == "":
		return errors.New("a node needs an id and a data directory")
	case len(c.Members) == 0:
		return nil
	case c.Members[c.ID] == "":
		return fmt.Errorf("node %s is not among the members", c.ID)
	case len(c.Key) < MinKeyLen:
		return fmt.Errorf("the cluster key has %d characters and needs %d or more", len(c.Key), MinKeyLen)
	}
	return nil
}

// address is where the other nodes reach this one.
func (c *Config) address() raft.ServerAddress {
	if len(c.Members) == 0 {
		return "alone"
	}
	return raft.ServerAddress(c.Members[c.ID])
}

func (n *Node) startRaft() error {
	c := raft.DefaultConfig()
	c.LocalID = raft.ServerID(n.id)
	c.Logger = raftLogger(n.log)
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = raftTimeout, raftTimeout, raftTimeout/2
	c.CommitTimeout = time.Second // the committer tells followers sooner
	c.MaxAppendEntries = 16
	c.BatchApplyCh = true
	c.ShutdownOnRemove = false
	c.SnapshotInterval, c.SnapshotThreshold = time.Hour, 1<<62 // compact decides
	c.TrailingLogs = uint64(n.config.SnapshotEntries / 16)
	c.NoLegacyTelemetry = true

	logs, err := raft.NewLogCache(128, n.disk)
	if err != nil {
		return err
	}
	n.rpc = newRaftTransport(n)
	if n.raft, err = raft.NewRaft(c, n.replica, logs, n.disk, pacedSnapshots{n.disk.snapshots, n.config.Dir}, n.rpc); err != nil {
		if cause := n.Err(); cause != nil {
			err = cause // Raft's own error does not say why
		}
		return fmt.Errorf("%s: %w", n.config.Dir, err)
	}
	if members := n.members(); len(n.config.Members) == 0 && len(members) > 1 {
		return fmt.Errorf("%s belongs to a cluster of %d nodes: configure its members, or recover this node alone", n.config.Dir, len(members))
	}
	return nil
}

// ID returns this node's id.
func (n *Node) ID() NodeID { return n.id }

// Table returns this node's replica.
func (n *Node) Table() *Table { return n.replica.table }

// Leading returns the term in which this node leads. It does so only once the
// table holds everything that earlier leaders committed.
func (n *Node) Leading() (Term, bool) {
	term := n.term.Load()
	return Term(term), term != 0 && term == n.raft.CurrentTerm() && n.raft.State() == raft.Leader
}

// Done is closed when the node has been closed or has met stored data that it
// cannot read.
func (n *Node) Done() <-chan struct{} { return n.ctx.Done() }

// Err says why [Node.Done] is closed.
func (n *Node) Err() error { return context.Cause(n.ctx) }

// ErrClosed is the [Node.Err] of a node that was closed.
var ErrClosed = errors.New("the node is closed")

// Close stops the node at once. Call [Node.Drain] first to lose nothing.
func (n *Node) Close() error {
	n.stop(ErrClosed)
	if n.links != nil {
		n.links.close()
	}
	if n.raft != nil {
		_ = n.raft.Shutdown().Error() // it has no error to give
	}
	n.tasks.Wait()
	n.relay.abandon()
	if n.disk == nil {
		return nil
	}
	return n.disk.Close()
}

// sleep reports false if the node stopped first.
func (n *Node) sleep(d time.Duration) bool {
	select {
	case <-n.ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// nudge wakes the one reader of a channel of capacity 1.
func nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// lead opens each term that this node wins.
func (n *Node) lead() {
	for {
		select {
		case <-n.ctx.Done():
			return
		case won := <-n.raft.LeaderCh():
			n.term.Store(0)
			nudge(n.presence.wake)
			if !won {
				continue
			}
			term := Term(n.raft.CurrentTerm())
			if err := n.insist(term); err != nil {
				n.log.Debug("leadership ended before it began", "term", term, "error", err)
				continue
			}
			n.term.Store(uint64(term))
			n.log.Info("this node leads", "term", term)
			nudge(n.presence.wake)
			n.readdress()
		}
	}
}

// openTerm commits one entry, after which the table holds all earlier ones.
func (n *Node) openTerm(term Term) error {
	if err := n.commitNow(Txn{Term: term}); err != nil {
		return err
	}
	if n.Table().Get(identityKey).Exists() {
		return nil
	}
	return n.commitNow(Txn{Term: term, Writes: []Write{newIdentity(time.Now()).put(0)}})
}
