package cluster

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/fnv"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// What a data directory holds.
const (
	labelFile    = "node.json"
	logFile      = "raft.db"
	snapshotsDir = "snapshots"
)

// label is written last when a directory is set up. From then on a missing
// log is a loss, not a first start.
type label struct {
	Format int    `json:"format"`
	Node   NodeID `json:"node"`
}

func damaged(path string, err error) error {
	return fmt.Errorf("%s is damaged (%w): empty the data directory to let the node catch up from its cluster, or restore a backup", path, err)
}

// openDisk opens a data directory. It checks all of it first, because Raft
// would pass over a bad snapshot and panic on a bad log.
func openDisk(ctx context.Context, dir string, id NodeID, log *slog.Logger) (*disk, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	d := &disk{dir: dir, ctx: ctx, log: log}
	labelled, err := checkLabel(dir, id)
	if err != nil {
		return nil, err
	}
	if d.snapshots, err = raft.NewFileSnapshotStoreWithLogger(dir, 1, raftLogger(log)); err != nil {
		return nil, err
	}
	if info, err := os.Stat(filepath.Join(dir, logFile)); labelled || err == nil && info.Size() > 0 {
		if err := d.verify(); err != nil {
			return nil, err
		}
	}
	if err := d.openLog(false); err != nil {
		return nil, err
	}
	// Only now, with the lock held, are unfinished snapshots nobody's.
	unfinished, _ := filepath.Glob(filepath.Join(dir, snapshotsDir, "*.tmp"))
	for _, path := range unfinished {
		err = errors.Join(err, os.RemoveAll(path))
	}
	if !labelled {
		err = errors.Join(err, writeLabel(dir, id))
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func checkLabel(dir string, id NodeID) (found bool, err error) {
	path := filepath.Join(dir, labelFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	var l label
	if err := json.Unmarshal(text, &l); err != nil {
		return false, damaged(path, err)
	}
	if err := checkFormat("data directory", l.Format); err != nil {
		return false, fmt.Errorf("%s: %w", path, err)
	}
	if l.Node != id {
		return false, fmt.Errorf("%s belongs to node %q, not %q: give each node a directory of its own", dir, l.Node, id)
	}
	return true, nil
}

func writeLabel(dir string, id NodeID) error {
	text, _ := json.Marshal(label{format, id})
	path := filepath.Join(dir, labelFile)
	if err := os.WriteFile(path+".tmp", append(text, '\n'), 0o600); err != nil {
		return err
	}
	return errors.Join(syncPath(path+".tmp"), os.Rename(path+".tmp", path), syncPath(dir))
}

func syncPath(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

var errInUse = errors.New("in use by another process")

func (d *disk) openLog(readOnly bool) (err error) {
	d.BoltStore, err = raftboltdb.New(raftboltdb.Options{
		Path:                    filepath.Join(d.dir, logFile),
		MsgpackUseNewTimeFormat: true,
		// Writing the free list with each commit would cost more than the entry.
		BoltOptions: &bbolt.Options{ReadOnly: readOnly, Timeout: time.Second, NoFreelistSync: true, FreelistType: bbolt.FreelistMapType},
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return fmt.Errorf("%s is %w: stop that node, or choose another directory", d.dir, errInUse)
	}
	return err
}

func (d *disk) verify() (err error) {
	path := filepath.Join(d.dir, logFile)
	// bbolt trusts its pages, and panics or faults on bad ones.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if p := recover(); p != nil {
			err = damaged(path, fmt.Errorf("%v", p))
		}
	}()
	if err := d.openLog(true); errors.Is(err, errInUse) || errors.Is(err, fs.ErrPermission) {
		return err
	} else if err != nil {
		return damaged(path, err)
	}
	defer d.Close()
	if err := verifyMetaPages(path); err != nil {
		return damaged(path, err)
	}
	snapshot, err := d.verifySnapshots()
	if err != nil {
		return err
	}
	d.lastTerm.Store(snapshot.Term)
	err = d.replayLog(snapshot.Index, func(entry *raft.Log) error {
		d.lastTerm.Store(entry.Term)
		if entry.Type != raft.LogCommand {
			return nil
		}
		return checkFormat("log entry", int((&reader{rest: entry.Data}).number()))
	})
	if err != nil {
		return err
	}
	clusterID, idErr := d.number(clusterIDKey)
	enrolled, enrolledErr := d.number(enrolledKey)
	d.clusterID.Store(clusterID)
	d.enrolled.Store(enrolled != 0)
	return errors.Join(idErr, enrolledErr)
}

// verifyMetaPages checks both of bbolt's root pages. Given one bad page, bbolt
// silently goes back to the other, and so forgets the last commit.
func verifyMetaPages(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	const pageHeader, summed, pageSizeAt = 16, 56, 8
	var meta [summed + 8]byte
	for _, page := range []int64{0, 1} {
		if _, err := f.ReadAt(meta[:], page*int64(binary.NativeEndian.Uint32(meta[pageSizeAt:]))+pageHeader); err != nil {
			return err
		}
		sum := fnv.New64a()
		sum.Write(meta[:summed])
		if sum.Sum64() != binary.NativeEndian.Uint64(meta[summed:]) {
			return fmt.Errorf("the checksum of page %d is wrong", page)
		}
	}
	return nil
}

// verifySnapshots returns the newest snapshot's description, or a zero one.
func (d *disk) verifySnapshots() (*raft.SnapshotMeta, error) {
	dir := filepath.Join(d.dir, snapshotsDir)
	found, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	newest := &raft.SnapshotMeta{}
	for _, entry := range found {
		if !entry.IsDir() || strings.HasSuffix(entry.Name(), ".tmp") {
			continue
		}
		meta, content, err := d.snapshots.Open(entry.Name())
		if err == nil {
			_ = content.Close()
			// The name repeats what the description, which has no checksum, says.
			if !strings.HasPrefix(entry.Name(), fmt.Sprintf("%d-%d-", meta.Term, meta.Index)) {
				err = errors.New("its description does not match its name")
			}
		}
		if err != nil {
			if d.superseded(entry.Name()) {
				continue
			}
			return nil, damaged(filepath.Join(dir, entry.Name()), err)
		}
		if meta.Index > newest.Index {
			newest = meta
		}
	}
	return newest, nil
}

// superseded tells the remains of an old snapshot, which a crash interrupted
// the removal of, from a snapshot that is needed.
func (d *disk) superseded(name string) bool {
	var term, index uint64
	_, nameErr := fmt.Sscanf(name, "%d-%d-", &term, &index)
	list, err := d.snapshots.List()
	return nameErr == nil && err == nil && len(list) > 0 && list[0].ID != name && list[0].Index >= index
}

// replayLog visits the entries after a snapshot, and fails if any is missing.
func (d *disk) replayLog(snapshotIndex uint64, visit func(*raft.Log) error) error {
	path := filepath.Join(d.dir, logFile)
	last, err := d.LastIndex()
	if err != nil {
		return damaged(path, err)
	}
	for index := snapshotIndex + 1; index <= last; index++ {
		var entry raft.Log
		if err := d.GetLog(index, &entry); errors.Is(err, raft.ErrLogNotFound) {
			return damaged(d.dir, fmt.Errorf("neither a snapshot nor the log holds entry %d", index))
		} else if err != nil {
			return damaged(path, err)
		}
		if err := visit(&entry); err != nil {
			return fmt.Errorf("%s: entry %d: %w", path, index, err)
		}
	}
	return nil
}
