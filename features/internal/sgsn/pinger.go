package sgsn

import (
	"context"
	"encoding/binary"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/roamgate/roamgate/internal/value/ip"
)

const (
	pingerID = 0x7267
	// A frozen node answers what it had queued when it thaws, too late for any use.
	tooLate = 100 * time.Millisecond
)

// Pinger pings through contexts in turn, and remembers when replies came.
type Pinger struct {
	mu            sync.Mutex
	waiting       []*Context // by the number of the ping; nil once it is answered
	late          []bool     // by the same number
	sent, replies []time.Time
	latest        map[*Context]int // the highest number answered, plus one
}

// Take notes a packet if it is a reply to this pinger.
func (p *Pinger) Take(packet []byte) bool {
	var h ip.Header
	if !h.Parse(packet) || !h.IsEchoReply(packet) || h.Len != h.Payload+12 || binary.BigEndian.Uint16(packet[h.Payload+4:]) != pingerID {
		return false
	}
	number := int(binary.BigEndian.Uint32(packet[h.Payload+8:]))
	p.mu.Lock()
	defer p.mu.Unlock()
	if number < len(p.waiting) && p.waiting[number] != nil {
		if p.latest == nil {
			p.latest = map[*Context]int{}
		}
		c := p.waiting[number]
		p.late[number] = time.Since(p.sent[number]) > tooLate
		p.waiting[number], p.replies, p.latest[c] = nil, append(p.replies, time.Now()), max(p.latest[c], number+1)
	}
	return true
}

// Source returns the address that a context pings a host from.
func (c *Context) Source(to netip.Addr) netip.Addr {
	if to.Is4() {
		return c.Address.IPv4
	}
	return c.Address.IPv6
}

// Ping sends one ping.
func (p *Pinger) Ping(s *SGSN, c *Context, to netip.Addr) {
	p.mu.Lock()
	number := len(p.waiting)
	p.waiting, p.late, p.sent = append(p.waiting, c), append(p.late, false), append(p.sent, time.Now())
	p.mu.Unlock()
	s.Send(c, ip.Echo(c.Source(to), to, pingerID, uint16(number), binary.BigEndian.AppendUint32(nil, uint32(number))))
}

// Run pings at an interval until ctx ends.
func (p *Pinger) Run(ctx context.Context, s *SGSN, contexts []*Context, to netip.Addr, interval time.Duration) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for i := 0; ctx.Err() == nil; i++ {
		p.Ping(s, contexts[i%len(contexts)], to)
		<-ticker.C
	}
}

// Unreached pings each context until it has been answered or ctx ends, and
// returns those that were not.
func (p *Pinger) Unreached(ctx context.Context, s *SGSN, contexts []*Context, to netip.Addr) []*Context {
	since, _ := p.Counts()
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		var left []*Context
		p.mu.Lock()
		for _, c := range contexts {
			if p.latest[c] <= since {
				left = append(left, c)
			}
		}
		p.mu.Unlock()
		if len(left) == 0 || ctx.Err() != nil {
			return left
		}
		for i, c := range left {
			if p.Ping(s, c, to); i%64 == 63 {
				time.Sleep(time.Millisecond) // no burst larger than a socket's buffer
			}
		}
		time.Sleep(pause)
	}
}

// Counts returns how many pings were sent and answered.
func (p *Pinger) Counts() (sent, answered int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.waiting), len(p.replies)
}

// Replies returns when the replies came, in order.
func (p *Pinger) Replies() []time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.replies[:len(p.replies):len(p.replies)]
}

// Loss is the pings of a period that got no reply.
type Loss struct {
	Lost int
	// Span is from the first to the last that got none or a late one, and Percent
	// their share of all within that.
	Span    time.Duration
	Percent int
}

// Loss returns that of the pings that were sent in a period.
func (p *Pinger) Loss(from, to time.Time) (l Loss) {
	p.mu.Lock()
	defer p.mu.Unlock()
	first, missed := -1, 0
	for i, _ := slices.BinarySearchFunc(p.sent, from, time.Time.Compare); i < len(p.sent) && p.sent[i].Before(to); i++ {
		if p.waiting[i] != nil {
			l.Lost++
		} else if !p.late[i] {
			continue
		}
		if missed++; first < 0 {
			first = i
		}
		l.Span, l.Percent = p.sent[i].Sub(p.sent[first]), 100*missed/(i-first+1)
	}
	return l
}

// LongestGap returns the longest time within a period in which none of some
// ordered events happened.
func LongestGap(events []time.Time, from, to time.Time) (longest time.Duration) {
	last := from
	for _, at := range events {
		if at.After(from) && at.Before(to) {
			longest, last = max(longest, at.Sub(last)), at
		}
	}
	return max(longest, to.Sub(last))
}
