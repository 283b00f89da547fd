package cluster

import (
	"crypto/hmac"
	"crypto/sha256"
	"hash"
)

// beat is what a node tells the others of itself, many times a second.
type beat struct {
	node      NodeID
	boot, seq uint64 // boot differs for each run of the process

	term                         Term
	lastTerm, lastIndex, applied uint64
	announcements                uint64
	clock                        uint64   // its own, in Unix microseconds
	settings, packets            uint64   // see [Node.Describe]
	hears                        []NodeID // on every segment

	leading    bool
	leaderless bool // it has heard no leader for a while
	voting     bool // it can vote, store entries and hear a majority
	ready      bool // its table is current enough to serve from
	floats     bool
	holding    bool
	carrier    bool // every segment is plugged in
	draining   bool
	failing    bool // its disk
	busy       bool // it has lately carried packets or commits
	brisk      bool
	disowns    bool // the leader tells the receiver that it is no member
}

func (b *beat) encode() []byte {
	frame := appendField(make([]byte, 0, 96), string(b.node))
	for _, n := range []uint64{b.boot, b.seq, uint64(b.term), b.lastTerm, b.lastIndex, b.applied, b.announcements, b.clock} {
		frame = appendNumber(frame, n)
	}
	frame = appendStrings(frame, b.hears)
	frame = appendFlags(frame, b.leading, b.leaderless, b.voting, b.ready, b.floats, b.holding, b.carrier, b.draining, b.failing, b.disowns, b.busy, b.brisk)
	return appendNumber(appendNumber(frame, b.settings), b.packets)
}

// parseBeat ignores what follows, so that a later release can add fields.
func parseBeat(frame []byte) (beat, error) {
	r := reader{rest: frame}
	b := beat{
		node: NodeID(r.field()), boot: r.number(), seq: r.number(),
		term: Term(r.number()), lastTerm: r.number(), lastIndex: r.number(), applied: r.number(),
		announcements: r.number(), clock: r.number(), hears: readStrings[NodeID](&r),
	}
	r.flags(&b.leading, &b.leaderless, &b.voting, &b.ready, &b.floats, &b.holding, &b.carrier, &b.draining, &b.failing, &b.disowns, &b.busy, &b.brisk)
	if r.err == nil && len(r.rest) > 0 {
		b.settings, b.packets = r.number(), r.number()
	}
	return b, r.err
}

// seal authenticates beats on the segments, which have no TLS. The cluster's
// id is part of the sum, so clusters that share a key and a LAN stay apart.
type seal struct{ mac hash.Hash }

func newSeal(clusterKey []byte) seal {
	return seal{hmac.New(sha256.New, deriveKey(clusterKey, "segment beat"))}
}

func (s seal) sum(clusterID uint64, frame []byte) []byte {
	s.mac.Reset()
	s.mac.Write(appendNumber(nil, clusterID))
	s.mac.Write(frame)
	return s.mac.Sum(nil)[:16]
}

func (s seal) wrap(clusterID uint64, frame []byte) []byte {
	return appendField(appendField(nil, frame), s.sum(clusterID, frame))
}

func (s seal) unwrap(clusterID uint64, sealed []byte) (beat, bool) {
	r := reader{rest: sealed}
	frame := r.field()
	if !hmac.Equal(r.field(), s.sum(clusterID, frame)) {
		return beat{}, false
	}
	b, err := parseBeat(frame)
	return b, err == nil
}
