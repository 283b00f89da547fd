package cluster

import (
	"slices"
	"time"
)

// Beats are brisk while the cluster carries anything or something is amiss.
// Otherwise no one would notice a slower failover, and they are leisurely, so
// that an idle node is idle.
const (
	briskInterval     = 20 * time.Millisecond
	leisurelyInterval = 140 * time.Millisecond
	busyFor           = 1500 * time.Millisecond // after the last packet or commit

	// linkSilence is when a peer's connections are given up.
	linkSilence = time.Second
)

// A beat says when the next is due. Moving an address needlessly costs nothing
// and an election costs a pause in signalling, so the second waits longer.

func (b *beat) interval() time.Duration {
	if b.brisk {
		return briskInterval
	}
	return leisurelyInterval
}

func (b *beat) holderSilence() time.Duration { return b.interval() + 45*time.Millisecond }
func (b *beat) leaderSilence() time.Duration { return b.interval() + 130*time.Millisecond }

func (p *presence) setPace(v *view, now time.Time) {
	activity := p.self.applied + uint64(p.node.Waiting())
	if front := p.front.Load(); front != nil {
		activity += (*front).Packets()
	}
	if activity != p.activity {
		p.activity, p.active = activity, now
	}
	p.self.busy = now.Sub(p.active) < busyFor
	p.self.brisk = p.self.busy || v.leader == "" || v.overdue || p.self.draining || slices.ContainsFunc(v.peers, func(b beat) bool { return b.busy })
}
