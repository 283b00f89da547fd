package cluster

import (
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// replica applies Raft's log to the table.
type replica struct {
	table    *Table
	applied  atomic.Uint64 // log index
	advanced func()        // called after applied grows
	fail     func(error)
	broken   error // nothing may be applied after something that could not be

	// Since the last snapshot.
	entries, octets atomic.Int64
	outdated        atomic.Bool // it is of no use to some follower
}

func newReplica(fail func(error), advanced func()) *replica {
	return &replica{table: NewTable(), fail: fail, advanced: advanced}
}

// Apply implements [raft.FSM]. It returns an error for each transaction.
func (r *replica) Apply(entry *raft.Log) any {
	if r.broken != nil {
		return nil
	}
	results, err := r.apply(entry)
	if err != nil {
		r.broken = fmt.Errorf("log entry %d: %w", entry.Index, err)
		r.fail(r.broken)
		return nil
	}
	r.entries.Add(1)
	r.octets.Add(int64(len(entry.Data)))
	// No follower is behind for lack of an entry that only brought news of others.
	if len(results) > 0 {
		r.applied.Store(entry.Index)
		r.advanced()
	}
	return results
}

func (r *replica) apply(entry *raft.Log) ([]error, error) {
	txns, err := decodeEntry(entry.Data)
	if err != nil {
		return nil, err
	}
	results := make([]error, len(txns))
	for i, txn := range txns {
		if txn.Term != Term(entry.Term) {
			results[i] = ErrNotLeader
		} else if results[i] = r.table.Apply(txn.Writes); errors.Is(results[i], errUnreadable) {
			return nil, results[i]
		}
	}
	return results, nil
}

// Snapshot implements [raft.FSM].
func (r *replica) Snapshot() (raft.FSMSnapshot, error) {
	im := r.table.image()
	im.index = r.applied.Load()
	return im, r.broken
}

// Restore implements [raft.FSM].
func (r *replica) Restore(source io.ReadCloser) error {
	next, index, err := readSnapshot(source)
	if err == nil {
		err = r.table.adopt(next)
	}
	if err != nil {
		r.broken = err
		r.fail(err)
		return err
	}
	r.applied.Store(index)
	r.advanced()
	return nil
}

// compact takes a snapshot, after which Raft drops the log behind it. Waiting
// until the log is half the size of the records keeps the cost for each commit constant.
func (n *Node) compact() {
	const leastOctets = 16 << 20
	for failures := 0; n.sleep(time.Second); {
		_, held := n.Table().size()
		entries, octets := n.replica.entries.Load(), n.replica.octets.Load()
		if !n.replica.outdated.Swap(false) && entries < int64(n.config.SnapshotEntries) && octets < int64(max(leastOctets, held/2)) {
			continue
		}
		if err := n.await(n.raft.Snapshot()); err != nil {
			// Raft refuses for a moment whenever the members change.
			if failures++; failures%60 == 3 {
				n.log.Warn("cannot take a snapshot, so the log keeps growing", "error", err)
			}
			n.sleep(time.Duration(min(failures, 10)) * time.Second / 2)
			continue
		}
		failures = 0
		n.replica.entries.Add(-entries)
		n.replica.octets.Add(-octets)
	}
}
