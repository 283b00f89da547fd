package cluster

import (
	"math/rand/v2"
	"time"
)

const identityKey = "cluster/identity"

// identity tells one cluster from another with the same key and members, so
// that a cluster formed on empty disks can never overwrite a survivor's data.
type identity struct {
	id      uint64
	founded time.Time
}

func newIdentity(founded time.Time) identity {
	return identity{id: rand.Uint64() | 1, founded: founded}
}

func (i identity) put(version Revision) Write {
	value := appendNumber(appendNumber([]byte{format}, i.id), uint64(i.founded.UnixMilli()))
	return Write{Op: Put, Key: identityKey, Version: version, Value: value}
}

func (t *Table) identity() (identity, bool) {
	r := reader{rest: t.Get(identityKey).Value}
	r.number() // the format, which the entry or snapshot around it vouches for
	i := identity{id: r.number(), founded: time.UnixMilli(int64(r.number()))}
	return i, r.err == nil
}

// Founded returns when this store was last empty: it changes only if the
// records were lost, and stays through a restore.
func (t *Table) Founded() (time.Time, bool) {
	i, ok := t.identity()
	return i.founded, ok
}
