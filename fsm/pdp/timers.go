package pdp

import (
	"cmp"
	"time"

	"github.com/roamgate/roamgate/fsm"
)

const (
	// The first advertisements come sooner, 1, 2 and 4 seconds apart, in case
	// the radio bearer was not up yet.
	initialAdverts = 4
	// firstAdvert lets the Create's response arrive before it.
	firstAdvert = 20 * time.Millisecond
	// expiredRetry repeats an Expired output that a crash has swallowed.
	expiredRetry = time.Second
)

func (p Policy) startTimers(s *step, profile Profile) {
	p.traffic(s, Traffic{})
	if limit := cmp.Or(s.Data.Grant().Lifetime, profile.Lifetime); limit > 0 {
		s.Set(lifetime, limit)
	}
	if s.Data.Address.IPv6.IsValid() {
		s.Set(advert, firstAdvert)
	}
}

// TrafficInterval is how often a node reports that a connection is in use.
func TrafficInterval(idleLimit time.Duration) time.Duration { return idleLimit / 4 }

func (p Policy) idleLimit(c *Connection) time.Duration {
	return cmp.Or(c.Grant().Idle, p.Profile(c.APN).Idle)
}

func (p Policy) traffic(s *step, _ Traffic) fsm.State {
	if limit := p.idleLimit(s.Data); limit > 0 {
		s.Data.Quiet = false
		s.Set(idle, limit/2)
	}
	return fsm.Same
}

// idleFor takes the limit in two halves. After a time without a leader, or a
// jump of the clock, every timer is due at once; the second half lets the
// reports of traffic come in before anything is ended.
func (p Policy) idleFor(s *step) fsm.State {
	switch limit := p.idleLimit(s.Data); {
	case limit == 0:
	case s.Data.Quiet:
		s.Output(Expired{IdleLimit})
		s.Set(idle, expiredRetry)
	default:
		s.Data.Quiet = true
		s.Set(idle, limit/2)
	}
	return fsm.Same
}

func tooOld(s *step) fsm.State {
	s.Output(Expired{LifetimeLimit})
	s.Set(lifetime, expiredRetry)
	return fsm.Same
}

func (p Policy) advertise(s *step) fsm.State {
	c, interval := s.Data, p.Profile(s.Data.APN).AdvertInterval
	if interval == 0 {
		return fsm.Same // the APN is no longer configured
	}
	s.Output(Advertise{APN: c.APN, Type: c.Address.Type, Prefix: c.Address.IPv6, Peer: c.Contexts[0].Peer})
	if c.Adverts < initialAdverts-1 {
		interval = min(interval, time.Second<<c.Adverts)
		c.Adverts++
	}
	s.Set(advert, interval)
	return fsm.Same
}
