package chaos

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/roamgate/roamgate/features/internal/judge"
	"github.com/roamgate/roamgate/features/internal/pdn"
	"github.com/roamgate/roamgate/features/internal/rig"
	"github.com/roamgate/roamgate/features/internal/sgsn"
	"github.com/roamgate/roamgate/internal/value/gprs"
	"github.com/roamgate/roamgate/transport/gtp"
)

const (
	// churners come and go all the time, in a pool that is barely large
	// enough, so that addresses change hands.
	churners = 16
	// An SGSN waits seconds; a short T3 shows when the gateway is back.
	t3           = 25 * time.Millisecond
	pingInterval = time.Millisecond
	maxAudited   = 2000
)

// GTP is an SGSN with contexts that ping steadily, and others that churn.
type GTP struct {
	// Steady is how many contexts stay for the whole run.
	Steady int

	sgsn    *sgsn.SGSN
	network *pdn.Network
	host    netip.Addr
	pinger  sgsn.Pinger
	steady  []*sgsn.Context
	began   time.Time
	stop    context.CancelFunc
	tasks   sync.WaitGroup

	mu       sync.Mutex
	history  []judge.Op
	accepted []time.Time
	live     map[int]*sgsn.Context
	counters map[uint8]bool
	disowned map[gprs.TEID]bool // by Error Indications
}

// Config implements [Workload].
func (*GTP) Config(*rig.Rig) (string, error) {
	return `apns:
  - {name: internet, ipv4_pool: 10.64.0.0/11}
  - {name: churn, ipv4_pool: 10.127.0.0/27, address_rest: 0s}
`, nil
}

// Begin implements [Workload].
func (g *GTP) Begin(ctx context.Context, r *rig.Rig) error {
	g.live, g.counters, g.disowned, g.began = map[int]*sgsn.Context{}, map[uint8]bool{}, map[gprs.TEID]bool{}, time.Now()
	g.host = r.Peer(rig.Gi, 0) // a real one, behind the TUN link
	err := r.SGSNs.Do(func() (err error) {
		if !r.TUN {
			g.host = pdn.Host
			if g.network, err = pdn.Open(r.Peer(rig.Gi, 0), r.Service(rig.Gi), nil); err != nil {
				return err
			}
		}
		g.sgsn, err = sgsn.Open(sgsn.Options{
			Addr: r.Peer(rig.Gn, 0), Gateway: r.Service(rig.Gn), T3: time.Second, Ports: r.SourcePorts(), OnMessage: g.noteMessage,
			OnPacket: func(_ gtp.Header, packet []byte) { g.pinger.Take(packet) },
		})
		return err
	})
	if err != nil {
		return err
	}
	g.steady = sgsn.Contexts(churners+1, g.Steady)
	activating, cancel := context.WithTimeout(ctx, rig.Patience+time.Duration(g.Steady)*time.Millisecond)
	defer cancel()
	if err := g.sgsn.Each(activating, g.steady, g.sgsn.Identity().Create); err != nil {
		return err
	}
	for i, c := range g.sample() {
		g.live[churners+1+i] = c
		g.history = append(g.history, judge.Op{
			Subscriber: churners + 1 + i, Kind: judge.Create, TEID: c.Control, Address: c.Address.IPv4, Cause: gprs.Accepted, Return: time.Since(g.began),
		})
	}
	g.sgsn.T3 = t3
	ctx, g.stop = context.WithCancel(ctx)
	g.tasks.Go(func() { g.pinger.Run(ctx, g.sgsn, g.steady, g.host, pingInterval) })
	for subscriber := 1; subscriber <= churners; subscriber++ {
		g.tasks.Go(func() { g.churn(ctx, subscriber) })
	}
	return nil
}

// sample returns the steady contexts that are audited, spread over them all.
func (g *GTP) sample() (contexts []*sgsn.Context) {
	for i := 0; i < len(g.steady); i += 1 + len(g.steady)/maxAudited {
		contexts = append(contexts, g.steady[i])
	}
	return contexts
}

func (g *GTP) noteMessage(m sgsn.Received) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if m.Type == gtp.ErrorIndication {
		g.disowned[gtp.TEIDData.Or(&m.Message)] = true
	}
}

func (g *GTP) churn(ctx context.Context, subscriber int) {
	var c *sgsn.Context
	for ; ctx.Err() == nil; time.Sleep(rand.N(40 * time.Millisecond)) {
		switch draw := rand.IntN(10); {
		case c == nil || draw < 2:
			c = sgsn.NewContext(subscriber)
			if c.APN = "churn"; !g.request(subscriber, judge.Create, c) {
				c = nil
			}
		case draw < 5:
			g.request(subscriber, judge.Update, c)
		default:
			// An Update races the Delete, or follows it to see that the context is gone.
			var racing sync.WaitGroup
			if draw < 8 {
				racing.Go(func() { g.request(subscriber, judge.Update, new(*c)) })
			}
			if g.request(subscriber, judge.Delete, new(*c)); draw >= 8 {
				g.request(subscriber, judge.Update, c)
			}
			racing.Wait()
			c = nil
		}
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if c != nil {
		g.live[subscriber] = c
	}
}

// request runs to its end, whatever happens to the run, and enters the history.
func (g *GTP) request(subscriber int, kind judge.Kind, c *sgsn.Context) (accepted bool) {
	id := g.sgsn.Identity()
	m := map[judge.Kind]func(*sgsn.Context) gtp.Message{judge.Create: id.Create, judge.Update: id.Update, judge.Delete: id.Delete}[kind](c)
	// Longer than any fault, and shorter than the gateway keeps its answers.
	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Second)
	defer cancel()
	op := judge.Op{Subscriber: subscriber, Kind: kind, TEID: c.Control, Call: time.Since(g.began)}
	response, err := g.sgsn.Exchange(ctx, g.sgsn.Number(m))
	op.Return, op.Cause = time.Since(g.began), gtp.Cause.Or(&response.Message)
	accepted = err == nil && c.Learn(&response.Message) == nil

	g.mu.Lock()
	defer g.mu.Unlock()
	if accepted && kind == judge.Create {
		op.TEID, op.Address, g.accepted = c.Control, c.Address.IPv4, append(g.accepted, time.Now())
	}
	if counter, given := gtp.Recovery.Get(&response.Message); given {
		g.counters[counter] = true
	}
	g.history = append(g.history, op)
	return accepted
}

// End implements [Workload].
func (g *GTP) End() {
	if g.stop != nil {
		g.stop()
	}
	g.tasks.Wait()
}

// Spoil implements [Workload].
func (g *GTP) Spoil(loss, duplication int) {
	g.sgsn.Loss.Store(int32(loss))
	g.sgsn.Duplication.Store(int32(duplication))
}

// Panic implements [Workload].
func (g *GTP) Panic(ctx context.Context, leader *rig.Node, n int) error {
	_ = leader.Admin.Crash(ctx, sgsn.IMSI(1+n%churners), 5) // it may have no context just now
	c := g.steady[n%len(g.steady)]
	return leader.Admin.Crash(ctx, c.IMSI, c.NSAPI)
}

// Progress implements [Workload].
func (g *GTP) Progress() (packets, accepted []time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.pinger.Replies(), g.accepted[:len(g.accepted):len(g.accepted)]
}

// Loss returns that of its pings.
func (g *GTP) Loss(from, to time.Time) sgsn.Loss { return g.pinger.Loss(from, to) }

// Verdict implements [Workload].
func (g *GTP) Verdict(ctx context.Context) []judge.Check {
	g.audit()
	served := judge.Check{Name: "every request was answered, and every steady context still carries packets"}
	pinging, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	for _, c := range g.pinger.Unreached(pinging, g.sgsn, g.sample(), g.host) {
		served.Violate("IMSI %s gets no reply", c.IMSI)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, op := range g.history {
		if op.Cause == 0 {
			served.Violate("%v", op)
		}
	}
	calm := judge.Check{Name: "the SGSN saw no restart and no Error Indication"}
	if len(g.counters) != 1 || len(g.disowned) > 0 {
		calm.Violate("it saw %d restart counters, and Error Indications for %d tunnels", len(g.counters), len(g.disowned))
	}
	return append(judge.History(g.history), served, calm)
}

// audit asks after every context that should be there, and after the latest
// that should not.
func (g *GTP) audit() {
	var asking sync.WaitGroup
	window := make(chan struct{}, 32)
	ask := func(subscriber int, c *sgsn.Context) {
		window <- struct{}{}
		asking.Go(func() {
			g.request(subscriber, judge.Update, c)
			<-window
		})
	}
	history := g.history
	g.sgsn.T3 = 10 * t3
	held := map[gprs.TEID]bool{} // a deleted context's may have been drawn again
	for _, c := range g.steady {
		held[c.Control] = true
	}
	for subscriber, c := range g.live {
		held[c.Control] = true
		ask(subscriber, c)
	}
	for i, asked := len(history)-1, 0; i >= 0 && asked < maxAudited; i-- {
		if op := history[i]; op.Kind == judge.Delete && op.Cause.OK() && !held[op.TEID] {
			c := sgsn.NewContext(op.Subscriber)
			c.Control = op.TEID
			ask(op.Subscriber, c)
			asked++
		}
	}
	asking.Wait()
}

// Close implements [Workload].
func (g *GTP) Close() (err error) {
	g.End()
	if g.network != nil {
		err = g.network.Close()
	}
	if g.sgsn != nil {
		err = errors.Join(err, g.sgsn.Close())
	}
	return err
}
