package cluster

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

const (
	// MaxAsks is the most requests that one node has waiting for the leader.
	MaxAsks = 16384
	// After this long without a leader, requests stop waiting for the next.
	leaderPatience = time.Second
)

// Errors of [Node.Ask]. The request may or may not have been carried out.
var (
	ErrNoLeader = errors.New("the cluster has no leader")
	ErrTimeout  = errors.New("the leader did not answer in time")
)

// Handler serves a request. It must not block, and calls respond once.
// [ErrNotLeader] and [ErrUnknown] make the asker try again.
type Handler func(request []byte, respond func(answer []byte, err error))

type ask struct {
	id       uint64
	service  string
	request  []byte
	deadline time.Time
	// After lastSend it is not sent again. Its sender may have heard a refusal
	// from another node by then, and gone on to a request that this would undo.
	lastSend time.Time
	done     func([]byte, error)

	via route // where it was last sent; zero if it must be sent again

	// Once answered, it waits until this node has applied what the leader had.
	answered bool
	answer   []byte
	index    uint64
}

// route is one way to one leader. When it changes, what went the old way is
// presumed lost.
type route struct {
	leader NodeID
	term   Term
	stream *stream // nil if the leader is this node
}

// relay carries requests from any node to the leader.
type relay struct {
	node *Node
	own  chan *ask

	mu       sync.Mutex
	handlers map[string]Handler
	asks     map[uint64]*ask
	lagging  []*ask
	lastID   uint64
}

func newRelay(n *Node) *relay {
	return &relay{node: n, own: make(chan *ask, MaxAsks), handlers: map[string]Handler{}, asks: map[uint64]*ask{}}
}

// Handle registers a service, for [Node.Ask] and [Node.Tell] to reach.
func (n *Node) Handle(service string, handler Handler) {
	n.relay.mu.Lock()
	defer n.relay.mu.Unlock()
	n.relay.handlers[service] = handler
}

// Ask has the leader serve a request, at least once: it is sent again to a
// new leader during the first half of patience, so the handler must recognise
// repeats. done is called once and must not block; by then this node's table
// normally shows what the request changed.
func (n *Node) Ask(service string, request []byte, patience time.Duration, done func(answer []byte, err error)) {
	r, now := n.relay, time.Now()
	via, err := r.route(now)
	a := &ask{service: service, request: request, deadline: now.Add(patience), lastSend: now.Add(patience / 2), done: done, via: via}
	r.mu.Lock()
	if len(r.asks) >= MaxAsks {
		err = ErrBusy
	}
	if err = cmp.Or(n.Err(), err); err == nil {
		r.lastID++
		a.id = r.lastID
		r.asks[a.id] = a
	}
	r.mu.Unlock()
	if err != nil {
		done(nil, err)
		return
	}
	r.send(a, via)
}

// Call is [Node.Ask] for callers that wait. Without a deadline in ctx it
// waits for five seconds.
func (n *Node) Call(ctx context.Context, service string, request []byte) ([]byte, error) {
	patience := 5 * time.Second
	if deadline, ok := ctx.Deadline(); ok {
		patience = time.Until(deadline)
	}
	type outcome struct {
		answer []byte
		err    error
	}
	result := make(chan outcome, 1)
	n.Ask(service, request, patience, func(answer []byte, err error) { result <- outcome{answer, err} })
	select {
	case o := <-result:
		return o.answer, o.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Waiting returns how many of this node's requests are unanswered.
func (n *Node) Waiting() int {
	n.relay.mu.Lock()
	defer n.relay.mu.Unlock()
	return len(n.relay.asks)
}

// Tell gives a message to a service on some node, at most once.
func (n *Node) Tell(to NodeID, service string, message []byte) {
	if to == n.id {
		n.relay.dispatch(service, message, func([]byte, error) {})
	} else if o := n.presence.view.Load().out[to]; o != nil {
		if s := o.relay.Load(); s != nil {
			s.send(requestFrame(0, service, message))
		}
	}
}

// route returns the zero route while it is worth waiting for one.
func (r *relay) route(now time.Time) (route, error) {
	if term, leading := r.node.Leading(); leading && r.node.disk.failure() == nil {
		return route{leader: r.node.id, term: term}, nil
	}
	v := r.node.presence.view.Load()
	if o := v.out[v.leader]; o != nil {
		if s := o.relay.Load(); s != nil {
			return route{v.leader, v.self.term, s}, nil
		}
	}
	if now.Sub(v.leaderSeen) > leaderPatience {
		return route{}, ErrNoLeader
	}
	return route{}, nil
}

func (r *relay) send(a *ask, via route) {
	switch {
	case via.stream != nil:
		via.stream.send(requestFrame(a.id, a.service, a.request))
	case via.leader != "":
		select {
		case r.own <- a:
		default:
			r.conclude(a.id, 0, nil, ErrBusy)
		}
	}
}

// serveOwn serves the leader's own requests, so that asking costs it as little
// as a follower, and it can still refuse promptly when it is overloaded.
func (r *relay) serveOwn() {
	for {
		select {
		case <-r.node.ctx.Done():
			return
		case a := <-r.own:
			r.dispatch(a.service, a.request, func(answer []byte, err error) { r.conclude(a.id, 0, answer, err) })
		}
	}
}

func (r *relay) dispatch(service string, request []byte, respond func([]byte, error)) {
	r.mu.Lock()
	handler := r.handlers[service]
	r.mu.Unlock()
	if handler == nil {
		respond(nil, ErrNotLeader) // still starting
		return
	}
	handler(request, respond)
}

func (r *relay) conclude(id, index uint64, answer []byte, err error) {
	r.mu.Lock()
	a, finished := r.asks[id], false
	switch {
	case a == nil || a.answered:
	case errors.Is(err, ErrNotLeader), errors.Is(err, ErrUnknown):
		a.via = route{}
	case err == nil && index > r.node.replica.applied.Load():
		a.answered, a.answer, a.index = true, answer, index
		r.lagging = append(r.lagging, a)
	default:
		delete(r.asks, id)
		finished = true
	}
	r.mu.Unlock()
	if finished {
		a.done(answer, err)
	}
}

// releaseApplied passes on the answers that the table has caught up with.
func (r *relay) releaseApplied() {
	applied := r.node.replica.applied.Load()
	r.release(func(a *ask) bool { return a.index <= applied })
}

func (r *relay) release(due func(*ask) bool) {
	var released []*ask
	r.mu.Lock()
	r.lagging = slices.DeleteFunc(r.lagging, func(a *ask) bool {
		if !due(a) {
			return false
		}
		delete(r.asks, a.id)
		released = append(released, a)
		return true
	})
	r.mu.Unlock()
	for _, a := range released {
		a.done(a.answer, nil)
	}
}

// review sends again what has lost its route, and fails what has waited too long.
func (r *relay) review() {
	now := time.Now()
	via, err := r.route(now)
	current := r.node.Ready() // otherwise its table is not worth waiting for
	r.release(func(a *ask) bool { return !current || now.After(a.deadline) })
	var resend, failed []*ask
	r.mu.Lock()
	for _, a := range r.asks {
		switch {
		case a.answered:
		case err != nil || now.After(a.deadline) || a.via != via && now.After(a.lastSend):
			delete(r.asks, a.id)
			failed = append(failed, a)
		case a.via != via:
			a.via = via
			resend = append(resend, a)
		}
	}
	r.mu.Unlock()
	for _, a := range failed {
		a.done(nil, cmp.Or(err, ErrTimeout))
	}
	slices.SortFunc(resend, func(a, b *ask) int { return cmp.Compare(a.id, b.id) })
	for _, a := range resend {
		r.send(a, via)
	}
}

func (r *relay) abandon() {
	r.mu.Lock()
	asks := r.asks
	r.asks, r.lagging = map[uint64]*ask{}, nil
	r.mu.Unlock()
	for _, a := range asks {
		a.done(nil, ErrClosed)
	}
}
