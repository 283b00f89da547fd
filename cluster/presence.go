package cluster

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// A replica is ready while it reaches, within maxLag, what the leader had.
const maxLag = time.Second

// peer is what this node knows of another.
type peer struct {
	beat     beat
	heard    time.Time // the latest new beat, by any path
	linked   time.Time // the latest beat on the cluster link
	link     *link
	clock    reading
	segments []segmentContact
}

type segmentContact struct {
	seq uint64
	at  time.Time
}

// view is a conclusion of presence, for other goroutines to read.
type view struct {
	self       beat
	peers      []beat // those heard lately
	linked     []NodeID
	members    []raft.Server
	member     bool // this node is one
	out        map[NodeID]*outbound
	leader     NodeID // "" if none is heard
	holder     NodeID
	overdue    bool // some peer's beat
	leaderSeen time.Time
	clock      reading
}

// presence exchanges beats, and from them decides what Raft is too slow or too
// strict for: that the leader is dead, and who holds the addresses.
type presence struct {
	node      *Node
	wake      chan struct{}
	view      atomic.Pointer[view]
	front     atomic.Pointer[Front]
	draining  atomic.Bool
	described atomic.Pointer[description]
	// contested says that some node, member or not, has announced the addresses.
	contested atomic.Bool

	mu         sync.Mutex
	peers      map[NodeID]*peer
	leaderSeen time.Time
	disowned   bool
	leaderDied bool // its link was closed, so there is no need to wait

	// These belong to run.
	self       beat
	seal       seal
	out        map[NodeID]*outbound
	lastTick   time.Time
	campaigned time.Time
	campaigns  int    // since there was a leader
	goal       uint64 // the leader's applied index at goalSet
	goalSet    time.Time
	activity   uint64 // a sum that changes with it
	active     time.Time
	outvoted   bool // on the time
}

func newPresence(n *Node) *presence {
	p := &presence{
		node: n, wake: make(chan struct{}, 1), peers: map[NodeID]*peer{}, leaderSeen: time.Now(), leaderDied: true,
		self: beat{node: n.id, boot: rand.Uint64()}, seal: newSeal(n.config.Key), lastTick: time.Now(),
	}
	p.self.leaderless = true
	p.view.Store(&view{self: p.self, leaderSeen: p.leaderSeen, clock: reading{n.config.Clock().Round(0), time.Now()}})
	return p
}

func (p *presence) run() {
	timer := time.NewTimer(0)
	defer p.release()
	for {
		select {
		case <-p.node.ctx.Done():
			return
		case <-timer.C:
		case <-p.wake:
		}
		p.tick()
		p.node.relay.review()
		timer.Reset(p.self.interval())
	}
}

func (p *presence) tick() {
	now, before := time.Now(), p.view.Load()
	v := &view{members: p.node.members()}
	v.out = p.connect(v.members)

	p.mu.Lock()
	// Silence while this process was not running says nothing about the others.
	stalled := now.Sub(p.lastTick) - p.self.interval()
	if p.lastTick = now; stalled > briskInterval {
		p.excuse(stalled, now)
	}
	p.pollSegments(now)
	p.describeSelf(now)
	p.survey(v, now)
	_, listed := v.role(p.node.id)
	v.member = listed && (!p.disowned || p.self.leading)
	p.readClocks(v, now)
	p.mu.Unlock()

	p.judgeReadiness(v, now)
	p.elect(v, now)
	p.hold(v, stalled > briskInterval)
	p.setPace(v, now)
	p.self.seq++
	v.self = p.self
	p.view.Store(v)
	p.broadcast()
	p.report(before, v)
	// Raft looks after a peer that has returned only when there is an entry to send.
	if term, leading := p.node.Leading(); leading && len(v.linked) > len(before.linked) {
		p.node.Commit(Txn{Term: term}, func(error) {})
	}
}

// connect keeps streams open to the members, and to no one else.
func (p *presence) connect(members []raft.Server) map[NodeID]*outbound {
	wanted := map[NodeID]string{}
	for _, m := range members {
		wanted[NodeID(m.ID)] = string(m.Address)
	}
	// A node that joins replays old memberships, which may name none that is left.
	if !p.node.disk.enrolled.Load() {
		for id, address := range p.node.config.Members {
			wanted[id] = address
		}
	}
	delete(wanted, p.node.id)
	next := make(map[NodeID]*outbound, len(wanted))
	for id, o := range p.out {
		if wanted[id] == o.address {
			next[id] = o
		} else {
			o.stop()
		}
	}
	for id, address := range wanted {
		if next[id] == nil {
			next[id] = p.node.connect(id, address)
		}
	}
	p.out = next
	return next
}

// listen takes the beats of one inbound link.
func (p *presence) listen(c *link) {
	s := newStream(c)
	s.run(func(frame []byte) {
		p.hear(c.peer.node, frame, c)
		// A node may miss the entry that removes it. Hearing no one, it would
		// take itself for the last survivor and hold the addresses.
		if v := p.view.Load(); v.self.leading && v.out[c.peer.node] == nil {
			self := v.self
			self.disowns = true
			s.send(self.encode())
		}
	})
	// The kernel closes the sockets of a killed process: the fastest news there is.
	p.mu.Lock()
	if from := p.peers[c.peer.node]; from != nil && from.link == c {
		from.heard, from.linked, from.link = time.Time{}, time.Time{}, nil
		p.leaderDied = p.leaderDied || p.view.Load().leader == c.peer.node
	}
	p.mu.Unlock()
	nudge(p.wake)
}

// hear takes a beat from the cluster link; c is nil if it came back on our own.
func (p *presence) hear(id NodeID, frame []byte, c *link) {
	b, err := parseBeat(frame)
	if err != nil || b.node != id {
		return
	}
	now := time.Now()
	p.mu.Lock()
	defer p.mu.Unlock()
	from := p.record(b, now)
	from.linked, from.link = now, cmp.Or(c, from.link)
	if b.leading && b.term >= p.view.Load().self.term {
		p.disowned = b.disowns
	}
}

func (p *presence) record(b beat, now time.Time) *peer {
	from := p.peers[b.node]
	if from == nil || from.beat.boot != b.boot {
		from = &peer{}
		p.peers[b.node] = from
	}
	if b.seq > from.beat.seq {
		if b.announcements != from.beat.announcements {
			p.contested.Store(true)
		}
		if b.leading != from.beat.leading || b.leaderless != from.beat.leaderless || b.draining != from.beat.draining || b.busy && !from.beat.busy {
			nudge(p.wake)
		}
		from.beat, from.heard, from.clock = b, now, reading{time.UnixMicro(int64(b.clock)), now}
	}
	return from
}

func (p *presence) segments() []Segment {
	if front := p.front.Load(); front != nil {
		return (*front).Segments()
	}
	return nil
}

func (p *presence) pollSegments(now time.Time) {
	segments := p.segments()
	for i, segment := range segments {
		segment.Poll(func(sealed []byte) {
			b, ok := p.seal.unwrap(p.node.disk.clusterID.Load(), sealed)
			if !ok || p.out[b.node] == nil {
				return
			}
			// A recording of an earlier run must not displace a live one.
			if known := p.peers[b.node]; known != nil && known.beat.boot != b.boot && now.Sub(known.heard) < known.beat.holderSilence() {
				return
			}
			from := p.record(b, now)
			if from.segments == nil {
				from.segments = make([]segmentContact, len(segments))
			}
			if b.seq > from.segments[i].seq {
				from.segments[i] = segmentContact{b.seq, now}
			}
		})
	}
}

// excuse discounts a stall, but no further than the present.
func (p *presence) excuse(stall time.Duration, now time.Time) {
	shift := func(t *time.Time) {
		if !t.IsZero() {
			*t = t.Add(min(stall, now.Sub(*t)))
		}
	}
	shift(&p.leaderSeen)
	for _, from := range p.peers {
		shift(&from.heard)
		shift(&from.linked)
		for i := range from.segments {
			shift(&from.segments[i].at)
		}
	}
}

func (p *presence) describeSelf(now time.Time) {
	n, self := p.node, &p.self
	self.term, self.lastTerm, self.lastIndex = Term(n.raft.CurrentTerm()), n.disk.lastTerm.Load(), n.raft.LastIndex()
	self.applied = n.replica.applied.Load()
	self.failing = n.disk.failure() != nil
	// A leader that is heard but hears no majority should not keep the others waiting.
	self.leading = n.raft.State() == raft.Leader && !self.failing && p.view.Load().hearsMajority()
	self.draining = p.draining.Load()
	if d := p.described.Load(); d != nil {
		self.settings, self.packets = d.settings, d.packets()
	}
	self.floats = p.front.Load() != nil
	self.carrier = !slices.ContainsFunc(p.segments(), func(s Segment) bool { return !s.Carrier() })
	self.hears = nil
	for id, from := range p.peers {
		silent := func(c segmentContact) bool { return now.Sub(c.at) > from.beat.holderSilence() }
		if from.segments != nil && !slices.ContainsFunc(from.segments, silent) {
			self.hears = append(self.hears, id)
		}
	}
}

// survey fills in who is there and who leads.
func (p *presence) survey(v *view, now time.Time) {
	leader := beat{term: p.self.term}
	if p.self.leading {
		leader, p.leaderSeen = p.self, now
	}
	for id, from := range p.peers {
		if p.out[id] == nil {
			continue
		}
		if now.Sub(from.heard) <= from.beat.holderSilence() {
			v.peers = append(v.peers, from.beat)
		}
		silence := now.Sub(from.linked)
		v.overdue = v.overdue || silence > from.beat.interval()+briskInterval && silence < linkSilence
		switch {
		case silence <= from.beat.leaderSilence():
			v.linked = append(v.linked, id)
			if from.beat.leading && from.beat.term >= leader.term {
				leader, p.leaderSeen = from.beat, from.linked
			}
		case silence > linkSilence && from.link != nil:
			from.link = nil
			p.node.links.cut(func(peer NodeID) bool { return peer == id })
			p.node.log.Warn("the cluster link is silent", "node", id)
		}
	}
	v.leader, v.leaderSeen = leader.node, p.leaderSeen
	p.leaderDied = p.leaderDied && v.leader == ""
	p.self.leaderless = v.leader == "" && (p.leaderDied || now.Sub(p.leaderSeen) > p.self.leaderSilence())
	if p.goalSet.IsZero() && leader.ready && leader.node != p.node.id {
		p.goal, p.goalSet = leader.applied, now
	}
}

func (p *presence) judgeReadiness(v *view, now time.Time) {
	role, _ := v.role(p.node.id)
	// A node that is heard but hears no majority cannot win: the others must not defer to its log.
	p.self.voting = v.member && role == raft.Voter && p.node.disk.enrolled.Load() && !p.self.failing && v.hearsMajority()
	_, leading := p.node.Leading()
	switch late := now.Sub(p.goalSet) > maxLag; {
	case !v.member || leading:
		p.self.ready, p.goalSet = leading, time.Time{}
	case v.leader == "" || p.goalSet.IsZero():
		// With no leader to compare with, a node stays as ready as it was.
		p.goalSet = time.Time{}
	case p.self.applied >= p.goal:
		p.self.ready, p.goalSet = p.self.ready || !late, time.Time{}
	case late:
		p.self.ready = false
	}
}

func (p *presence) broadcast() {
	frame := p.self.encode()
	for _, o := range p.out {
		if s := o.beats.Load(); s != nil {
			s.send(frame)
		}
	}
	if segments := p.segments(); len(segments) > 0 && len(p.out) > 0 {
		sealed := p.seal.wrap(p.node.disk.clusterID.Load(), frame)
		for _, segment := range segments {
			segment.Broadcast(sealed)
		}
	}
}

func (p *presence) report(before, now *view) {
	log := p.node.log
	if now.leader != before.leader && now.leader != "" && now.leader != p.node.id {
		log.Info("following the leader", "leader", now.leader)
	}
	if now.self.ready != before.self.ready {
		log.Info("readiness changed", "ready", now.self.ready)
	}
	if now.self.leaderless && !before.self.leaderless {
		log.Warn("no leader is heard", "reachable", now.linked)
	}
}

func (v *view) role(id NodeID) (raft.ServerSuffrage, bool) {
	for _, m := range v.members {
		if NodeID(m.ID) == id {
			return m.Suffrage, true
		}
	}
	return raft.Nonvoter, false
}

// awaited tells whether the leader of term still waits for a member to return.
func (p *presence) awaited(id NodeID, term Term) bool {
	v := p.view.Load()
	_, member := v.role(id)
	return member && v.self.leading && v.self.term == term && !slices.Contains(v.linked, id) && v.out[id] != nil && v.out[id].beats.Load() == nil
}
