package cluster

import (
	"errors"
	"io"
	"time"

	"github.com/hashicorp/raft"
)

// This file mends where hashicorp/raft 1.7 departs from the Raft paper. Each
// mend has a test that fails without it: try them when the library is upgraded.

var (
	errDeposed = errors.New("the term of the request has ended")
	errJammed  = errors.New("a handover that never ended keeps this node from leading: restart it")
)

// SetHeartbeatHandler implements [raft.Transport], and declines Raft's handler,
// which runs beside its main loop. A new leader's heartbeat would raise the term
// under a leader that has not noticed. That one would write entries in its
// successor's term, and the replicas would differ for good.
func (t *raftTransport) SetHeartbeatHandler(func(raft.RPC)) {
	t.NetworkTransport.SetHeartbeatHandler(func(rpc raft.RPC) {
		// A follower that is busy with its disk must not cost the leader its lease.
		if !t.deliver(rpc, time.After(raftTimeout/10)) {
			rpc.Respond(&raft.AppendEntriesResponse{RPCHeader: t.header(), Term: t.node.raft.CurrentTerm()}, nil)
		}
	})
}

// limitCommit keeps a follower from committing entries of its own that lie
// beyond those that the request proves to match the leader's.
func limitCommit(request *raft.AppendEntriesRequest) {
	request.LeaderCommitIndex = min(request.LeaderCommitIndex, request.PrevLogEntry+uint64(len(request.Entries)))
}

// checkTerm stops the senders that outlive a leadership. They read a log that
// the next leader may be rewriting.
func (t *raftTransport) checkTerm(request *raft.AppendEntriesRequest) error {
	if request.Term != t.node.raft.CurrentTerm() {
		return errDeposed
	}
	return nil
}

type checkedPipeline struct {
	raft.AppendPipeline
	transport *raftTransport
}

// AppendEntriesPipeline implements [raft.Transport].
func (t *raftTransport) AppendEntriesPipeline(id raft.ServerID, to raft.ServerAddress) (raft.AppendPipeline, error) {
	pipeline, err := t.NetworkTransport.AppendEntriesPipeline(id, to)
	return checkedPipeline{pipeline, t}, err
}

// AppendEntries implements [raft.AppendPipeline].
func (p checkedPipeline) AppendEntries(args *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) (raft.AppendFuture, error) {
	if err := p.transport.checkTerm(args); err != nil {
		return nil, err
	}
	return p.AppendPipeline.AppendEntries(args, resp)
}

// InstallSnapshot implements [raft.Transport]. A follower keeps uncommitted
// entries that reach past the snapshot, refuses what follows it, and is sent it
// again for ever. So a repeat calls for a later snapshot.
func (t *raftTransport) InstallSnapshot(id raft.ServerID, to raft.ServerAddress, args *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, data io.Reader) error {
	err := t.NetworkTransport.InstallSnapshot(id, to, args, resp, data)
	if err == nil && resp.Success && t.installed.Swap(args.LastLogIndex) == args.LastLogIndex {
		t.node.commits.sendEmpty()
		t.node.replica.outdated.Store(true)
	}
	return err
}

// insist opens a term that this node has won. Raft refuses entries while a
// handover of an earlier term winds up, which it may never do.
func (n *Node) insist(term Term) error {
	for deadline := time.Now().Add(2 * raftTimeout); ; {
		err := n.openTerm(term)
		if !errors.Is(err, ErrNotLeader) || !n.sleep(briskInterval) || n.raft.State() != raft.Leader || n.raft.CurrentTerm() != uint64(term) {
			return err
		}
		if time.Now().After(deadline) {
			n.stop(errJammed)
		}
	}
}
