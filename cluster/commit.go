package cluster

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

const (
	maxQueuedCommits = 32768
	maxEntryOctets   = 256 << 10
	// Entries on their way to the disks. While they travel the next one fills,
	// so groups grow with the load and a lone commit does not wait.
	entriesInFlight = 2
	// Followers learn that an entry is committed from the next one. After
	// this much quiet the leader sends an empty one.
	noticeDelay = 2 * time.Millisecond
	// After a broken connection Raft tries again only with the next entry, or a
	// second later. An entry that waits this long is followed by empty ones.
	prodDelay = 50 * time.Millisecond
)

type commit struct {
	txn  Txn
	done func(error)
}

type group struct {
	commits []commit
	future  raft.ApplyFuture
}

// committer packs the transactions of many callers into few log entries.
type committer struct {
	node   *Node
	wake   chan struct{}
	slots  chan struct{}
	flight chan group

	mu     sync.Mutex
	queue  []commit
	closed bool
}

func newCommitter(n *Node) *committer {
	return &committer{
		node:   n,
		wake:   make(chan struct{}, 1),
		slots:  make(chan struct{}, entriesInFlight),
		flight: make(chan group, entriesInFlight),
	}
}

// Commit replicates a transaction and returns at once. It calls done exactly
// once, with nil after a majority has the writes on disk and this node's table
// shows them. done must not block.
func (n *Node) Commit(txn Txn, done func(error)) {
	err := txn.validate()
	if term, leading := n.Leading(); err == nil && (!leading || term != txn.Term || n.disk.failure() != nil) {
		err = ErrNotLeader
	}
	if err != nil {
		done(err)
		return
	}
	n.commits.enqueue(commit{txn, done})
}

func (n *Node) commitNow(txn Txn) error {
	result := make(chan error, 1)
	n.commits.enqueue(commit{txn, func(err error) { result <- err }})
	return <-result
}

func (c *committer) enqueue(next commit) {
	var err error
	c.mu.Lock()
	switch {
	case c.closed:
		err = ErrNotLeader
	case len(c.queue) >= maxQueuedCommits:
		err = ErrBusy
	default:
		c.queue = append(c.queue, next)
	}
	c.mu.Unlock()
	if err != nil {
		next.done(err)
		return
	}
	nudge(c.wake)
}

func (c *committer) run() {
	defer c.close()
	for {
		select {
		case <-c.node.ctx.Done():
			return
		case <-c.wake:
		}
		c.slots <- struct{}{}
		commits, entry := c.take()
		if len(commits) == 0 {
			<-c.slots
			continue
		}
		c.flight <- group{commits, c.node.raft.Apply(entry, 0)}
	}
}

func (c *committer) take() ([]commit, []byte) {
	c.mu.Lock()
	count, size := 0, 0
	for ; count < len(c.queue) && size < maxEntryOctets; count++ {
		size += c.queue[count].txn.size()
	}
	commits := slices.Clone(c.queue[:count])
	if c.queue = slices.Delete(c.queue, 0, count); len(c.queue) > 0 {
		nudge(c.wake)
	}
	c.mu.Unlock()

	entry := newEntry(size)
	for _, commit := range commits {
		entry = appendTxn(entry, commit.txn)
	}
	return commits, entry
}

func (c *committer) close() {
	close(c.flight)
	c.mu.Lock()
	queue := c.queue
	c.queue, c.closed = nil, true
	c.mu.Unlock()
	for _, commit := range queue {
		commit.done(ErrNotLeader)
	}
}

// settle reports the outcomes, in order.
func (c *committer) settle() {
	notice := time.NewTimer(0)
	notice.Stop()
	prod := time.NewTicker(prodDelay)
	prod.Stop()
	for {
		select {
		case g, open := <-c.flight:
			if !open {
				return
			}
			prod.Reset(prodDelay)
			results, err := c.await(g.future, prod.C)
			prod.Stop()
			<-c.slots
			for i, commit := range g.commits {
				if err != nil {
					commit.done(err)
				} else {
					commit.done(results[i])
				}
			}
			if err == nil && len(c.node.config.Members) > 0 {
				notice.Reset(noticeDelay)
			}
		case <-notice.C:
			if len(c.slots) == 0 {
				c.sendEmpty()
			}
		}
	}
}

func (c *committer) sendEmpty() { c.node.raft.Apply(newEntry(0), noticeDelay) }

func (c *committer) await(future raft.ApplyFuture, prod <-chan time.Time) ([]error, error) {
	switch err := c.node.awaitWith(future, prod, c.sendEmpty); {
	case errors.Is(err, raft.ErrNotLeader), errors.Is(err, raft.ErrLeadershipTransferInProgress):
		return nil, ErrNotLeader
	case err != nil:
		return nil, ErrUnknown
	}
	results, applied := future.Response().([]error)
	if !applied {
		return nil, ErrUnknown
	}
	return results, nil
}

// await waits for a future. Raft never answers some that it had queued when
// it was shut down.
func (n *Node) await(future raft.Future) error { return n.awaitWith(future, nil, nil) }

func (n *Node) awaitWith(future raft.Future, ticks <-chan time.Time, meanwhile func()) error {
	result := make(chan error, 1)
	go func() { result <- future.Error() }()
	for {
		select {
		case err := <-result:
			return err
		case <-ticks:
			meanwhile()
		case <-n.ctx.Done():
			return ErrClosed
		}
	}
}
