package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"
)

// Backup writes the table as it is at one moment, while commits go on.
func (t *Table) Backup(w io.Writer) error { return t.image().write(w) }

// ReadBackup checks a backup and returns its records.
func ReadBackup(backup io.Reader) (*Table, error) {
	table, _, err := readSnapshot(backup)
	return table, err
}

// Restore makes the empty data directory of a stopped node hold the records
// of table, as a new cluster whose only member is that node. Add the others,
// with empty directories, once it runs.
func Restore(config Config, table *Table) error {
	if err := config.complete(); err != nil {
		return err
	}
	if _, err := os.Stat(filepath.Join(config.Dir, logFile)); err == nil {
		return fmt.Errorf("%s already holds a node's data: move it away first", config.Dir)
	}
	return withDisk(config, func(d *disk) error { return d.found(config, table) })
}

// Recover is the way back from a majority lost for good. It makes a stopped
// survivor the only member of a new cluster, with every record that its disk
// holds. What only the lost nodes had stored is gone.
func Recover(config Config) (records int, err error) {
	if err := config.complete(); err != nil {
		return 0, err
	}
	if _, err := os.Stat(filepath.Join(config.Dir, logFile)); err != nil {
		return 0, fmt.Errorf("%s holds no node's data", config.Dir)
	}
	err = withDisk(config, func(d *disk) error {
		table, err := d.load()
		if err != nil {
			return err
		}
		records, _ = table.size()
		return d.found(config, table)
	})
	return records, err
}

func withDisk(config Config, use func(*disk) error) error {
	// Cancelled from the start, so that a failing write is reported, not retried.
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	d, err := openDisk(ctx, config.Dir, config.ID, config.Log)
	if err != nil {
		return err
	}
	return errors.Join(use(d), d.Close())
}

// load applies the whole log. Its tail may never have been committed, but
// may as well have been answered, and keeping it harms no one.
func (d *disk) load() (*Table, error) {
	r := newReplica(func(error) {}, func() {})
	snapshot, err := d.verifySnapshots()
	if err != nil {
		return nil, err
	}
	if snapshot.ID != "" {
		_, content, err := d.snapshots.Open(snapshot.ID)
		if err != nil {
			return nil, err
		}
		if err := errors.Join(r.Restore(content), content.Close()); err != nil {
			return nil, err
		}
	}
	return r.table, d.replayLog(snapshot.Index, func(entry *raft.Log) error {
		if entry.Type == raft.LogCommand {
			r.Apply(entry)
		}
		return r.broken
	})
}

// found stores table as a snapshot beyond all that the disk holds, under a
// new identity: the old members can then neither join nor overrule it.
func (d *disk) found(config Config, table *Table) error {
	old, ok := table.identity()
	if !ok {
		return errors.New("these records never belonged to a cluster")
	}
	renewed := newIdentity(old.founded)
	// Revisions number things outside too, and the lost ones must not recur.
	table.revision = max(table.revision, Revision(time.Now().UnixMicro()))
	if err := table.Apply([]Write{renewed.put(table.Get(identityKey).Version)}); err != nil {
		return err
	}
	snapshot, snapshotErr := d.verifySnapshots()
	first, firstErr := d.FirstIndex()
	last, lastErr := d.LastIndex()
	term, termErr := d.number([]byte("CurrentTerm"))
	if err := cmp.Or(snapshotErr, firstErr, lastErr, termErr); err != nil {
		return err
	}
	im := table.image()
	im.index, term = max(last, snapshot.Index)+2, term+1
	d.bindTo(renewed.id)
	d.enrol()
	if err := cmp.Or(d.SetUint64([]byte("CurrentTerm"), term), d.failure()); err != nil {
		return err
	}
	alone := raft.Configuration{Servers: []raft.Server{{ID: raft.ServerID(config.ID), Address: config.address()}}}
	_, encoder := raft.NewInmemTransport("")
	sink, err := d.snapshots.Create(raft.SnapshotVersionMax, im.index, term, alone, im.index, encoder)
	if err != nil {
		return err
	}
	if err := im.write(sink); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	if err := sink.Close(); err != nil {
		return err
	}
	return d.DeleteRange(first, last)
}
