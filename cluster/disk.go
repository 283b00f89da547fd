package cluster

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
)

// Our keys among Raft's in the stable store.
var (
	clusterIDKey = []byte("RoamgateClusterID")
	enrolledKey  = []byte("RoamgateEnrolled")
)

// disk is Raft's storage, with two things added. Entries carry a checksum,
// which bbolt lacks. And a write that fails waits and tries again, where Raft
// would panic or spin, while the node steps aside.
type disk struct {
	*raftboltdb.BoltStore
	snapshots *raft.FileSnapshotStore
	dir       string
	ctx       context.Context
	log       *slog.Logger

	failing   atomic.Pointer[error]
	lastTerm  atomic.Uint64
	clusterID atomic.Uint64 // 0 until known
	// enrolled is false from an empty start until the node has caught up. It
	// may have forgotten votes and entries, so until then it takes no part in
	// elections.
	enrolled atomic.Bool
}

func (d *disk) failure() error {
	if err := d.failing.Load(); err != nil {
		return *err
	}
	return nil
}

func (d *disk) persist(write func() error) error {
	for {
		err := write()
		if err == nil {
			if d.failing.Swap(nil) != nil {
				d.log.Info("the disk takes writes again", "dir", d.dir)
			}
			return nil
		}
		if d.failing.Swap(&err) == nil {
			d.log.Error("cannot write to the data directory: this node steps aside until it can; free space or replace the disk",
				"dir", d.dir, "error", err)
		}
		select {
		case <-d.ctx.Done():
			return err
		case <-time.After(200 * time.Millisecond):
		}
	}
}

func entryChecksum(entry *raft.Log) []byte {
	header := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{byte(entry.Type)}, entry.Index), entry.Term)
	return binary.BigEndian.AppendUint32(nil, crc32.Update(crc32.Checksum(header, castagnoli), castagnoli, entry.Data))
}

// StoreLog implements [raft.LogStore].
func (d *disk) StoreLog(entry *raft.Log) error { return d.StoreLogs([]*raft.Log{entry}) }

// StoreLogs implements [raft.LogStore].
func (d *disk) StoreLogs(entries []*raft.Log) error {
	sealed := make([]*raft.Log, len(entries))
	for i, entry := range entries {
		sealed[i] = new(*entry)
		sealed[i].Extensions = entryChecksum(entry)
	}
	err := d.persist(func() error { return d.BoltStore.StoreLogs(sealed) })
	if err == nil {
		d.lastTerm.Store(entries[len(entries)-1].Term)
	}
	return err
}

// GetLog implements [raft.LogStore].
func (d *disk) GetLog(index uint64, entry *raft.Log) error {
	if err := d.BoltStore.GetLog(index, entry); err != nil {
		return err
	}
	if entry.Index != index || string(entry.Extensions) != string(entryChecksum(entry)) {
		return fmt.Errorf("the checksum of log entry %d is wrong", index)
	}
	entry.Extensions = nil
	return nil
}

// DeleteRange implements [raft.LogStore]. Compaction goes in steps, with
// commits in between; cutting off the tail stays atomic.
func (d *disk) DeleteRange(from, to uint64) error {
	step := to - from + 1
	if last, err := d.LastIndex(); err == nil && to < last {
		step = 128
	}
	for ; from <= to; from += step {
		if err := d.persist(func() error { return d.BoltStore.DeleteRange(from, min(from+step-1, to)) }); err != nil {
			return err
		}
	}
	return nil
}

// Set implements [raft.StableStore].
func (d *disk) Set(key, value []byte) error {
	return d.persist(func() error { return d.BoltStore.Set(key, value) })
}

// SetUint64 implements [raft.StableStore]. Raft panics if it cannot store its
// term. persist gives up only on a node that is closing and whose links are
// cut, so no peer can learn of a term that was not stored.
func (d *disk) SetUint64(key []byte, value uint64) error {
	_ = d.Set(key, binary.BigEndian.AppendUint64(nil, value))
	return nil
}

func (d *disk) number(key []byte) (uint64, error) {
	value, err := d.GetUint64(key)
	if errors.Is(err, raftboltdb.ErrKeyNotFound) {
		return 0, nil
	}
	return value, err
}

func (d *disk) enrol() {
	_ = d.SetUint64(enrolledKey, 1)
	d.enrolled.Store(true)
}

func (d *disk) bindTo(clusterID uint64) {
	_ = d.SetUint64(clusterIDKey, clusterID)
	d.clusterID.Store(clusterID)
}
