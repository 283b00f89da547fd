package cluster

import (
	"slices"
	"time"
)

// clockTolerance is how far a node's clock may be from the others' and still
// be used. It covers the delay of a beat.
const clockTolerance = time.Second

// reading is the cluster's time at one moment of this process's steady clock.
type reading struct{ time, taken time.Time }

func (r reading) at(steady time.Time) time.Time { return r.time.Add(steady.Sub(r.taken)) }

// Now returns the cluster's time: this node's, unless the other nodes outvote
// it. So one wrong clock fires no timer, whichever node leads.
func (n *Node) Now() time.Time { return n.presence.view.Load().clock.at(time.Now()) }

// agreeOnTime returns the median of the clocks. Of two middle ones it takes
// the one nearer to the time so far.
func agreeOnTime(own, soFar time.Time, others []time.Time) time.Time {
	all := append([]time.Time{own}, others...)
	slices.SortFunc(all, time.Time.Compare)
	median := all[len(all)/2]
	if lower := all[(len(all)-1)/2]; lower.Sub(soFar).Abs() < median.Sub(soFar).Abs() {
		median = lower
	}
	if own.Sub(median).Abs() <= clockTolerance {
		return own
	}
	return median
}

func (p *presence) readClocks(v *view, now time.Time) {
	own := p.node.config.Clock().Round(0)
	var others []time.Time
	for id, from := range p.peers {
		// The last reading of a node that has just died still counts: a
		// survivor must not be left alone with a wrong clock by a short silence.
		if p.out[id] != nil && now.Sub(from.clock.taken) < time.Minute {
			others = append(others, from.clock.at(now))
		}
	}
	before := p.view.Load().clock
	v.clock, p.self.clock = reading{agreeOnTime(own, before.at(now), others), now}, uint64(own.UnixMicro())
	if outvoted := !v.clock.time.Equal(own); outvoted != p.outvoted {
		p.outvoted = outvoted
		p.node.log.Warn("this node's clock against the others'", "outvoted", outvoted, "ahead_by", own.Sub(v.clock.time).Round(time.Millisecond))
	}
}
