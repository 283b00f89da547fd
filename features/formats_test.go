package features_test

import (
	"bytes"
	"os"
	"testing"
	"time"

	"github.com/roamgate/roamgate/cluster"
)

// testdata/format-1 is what a node of the first release has stored, with an
// instance of each machine. It never changes: a new format gets a folder beside it.

type unheardOf struct{}

func (unheardOf) SignalName() string { return "unheard of" }

func TestRecordsOfFormat1AreReadWhole(t *testing.T) {
	table := must(cluster.ReadBackup(bytes.NewReader(must(os.ReadFile("testdata/format-1/backup"))(t))))(t)
	for _, m := range machines() {
		count := 0
		for record := range table.Scan(m.Name() + "/") {
			// A discarded signal has the record decoded and encoded again.
			result := must(m.Step(record.Value, unheardOf{}, time.Time{}))(t)
			if count++; !bytes.Equal(result.Record, record.Value) {
				t.Errorf("%s has lost or changed something", record.Key)
			}
			for _, key := range result.Keys {
				if holder, _ := table.Holder(key); holder != record.Key {
					t.Errorf("%s no longer finds its unique key %q", record.Key, key)
				}
			}
		}
		if count == 0 {
			t.Errorf("there is no record of %s", m.Name())
		}
	}
}

func TestADataDirectoryOfFormat1Opens(t *testing.T) {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("testdata/format-1/gw1")))
	want := 0
	for range must(cluster.ReadBackup(bytes.NewReader(must(os.ReadFile("testdata/format-1/backup"))(t))))(t).Scan("") {
		want++
	}
	if got := must(cluster.Recover(cluster.Config{ID: "gw1", Dir: dir}))(t); got != want {
		t.Errorf("%d records, want %d", got, want)
	}
}
