package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/roamgate/roamgate/features/internal/rig"
	"github.com/roamgate/roamgate/features/internal/sgsn"
	"github.com/roamgate/roamgate/transport/gtp"
)

const window = 512

// cluster is a gateway with floating addresses, on a switched network.
type cluster struct {
	*rig.Rig
	ctx    context.Context
	next   int // subscriber
	sample []*sgsn.Context
	sgsn   *sgsn.SGSN
	pinger sgsn.Pinger
}

func (b *bench) onCluster(nodes int, use func(*cluster) error) error {
	return b.onRig(nodes, false, use)
}

func (b *bench) onRig(nodes int, routed bool, use func(*cluster) error) (err error) {
	c := &cluster{ctx: b.ctx, next: 1}
	c.Rig, err = rig.New(rig.Options{Binary: b.Binary, Nodes: nodes, Isolated: true, Routed: routed, TUN: true, Config: "apns: [{name: internet, ipv4_pool: 10.64.0.0/10}]"})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.Close()) }()
	c.sgsn, err = openSGSN(c.SGSNs, sgsn.Options{
		Addr: c.Peer(rig.Gn, 0), Gateway: c.Service(rig.Gn), T3: time.Second, Ports: c.SourcePorts(),
		OnPacket: func(_ gtp.Header, packet []byte) { c.pinger.Take(packet) },
	})
	if err != nil {
		return err
	}
	defer c.sgsn.Close()
	if err := c.Start(b.ctx); err != nil {
		return err
	}
	if err := cmp.Or(use(c), c.Crashed()); err != nil {
		return fmt.Errorf("%w\n%s", err, c.Logs())
	}
	return nil
}

// activate adds contexts. The first ones are kept, to ping through.
func (c *cluster) activate(load sgsn.Load) (sgsn.Outcome, error) {
	var learners []*sgsn.Context
	if c.sample == nil {
		c.sample = sgsn.Contexts(1, min(load.Count, packetContexts))
		learners = c.sample
	}
	first := c.next
	c.next += load.Count
	return activate(c.ctx, c.SGSNs, c.sgsn.Addr, c.sgsn.Gateway, first, load, learners)
}

func (c *cluster) cpu() (total time.Duration) {
	for _, n := range c.Nodes {
		total += n.Process().CPU()
	}
	return total
}

// pinging pings a thousand times a second while something happens.
func (c *cluster) pinging(during func() error) error {
	ctx, stop := context.WithCancel(c.ctx)
	var pings sync.WaitGroup
	pings.Go(func() { c.pinger.Run(ctx, c.sgsn, c.sample, c.Peer(rig.Gi, 0), time.Millisecond) })
	defer pings.Wait()
	defer stop()
	return during()
}

// burst is about a turn's worth of activations.
func (b *bench) burst() int { return int(25_000 * b.Duration.Seconds()) }

func (b *bench) activations() error {
	var one, three []float64
	byWindow := map[int][]float64{}
	for range b.Rounds {
		// It holds 1,024 contexts at most.
		for _, w := range []int{4, 16, 64, 128} {
			if err := b.onLine(osmo, 0, func(l *line) error {
				outcome, err := activate(b.ctx, l.left, l.sgsn, l.gateway, 1, sgsn.Load{Count: 1000, Window: w}, nil)
				byWindow[w] = append(byWindow[w], outcome.PerSecond())
				return err
			}); err != nil {
				return err
			}
		}
		err := cmp.Or(b.onLine(roamgate, 0, func(l *line) error {
			outcome, err := activate(b.ctx, l.left, l.sgsn, l.gateway, 1, sgsn.Load{Count: b.burst(), Window: window}, nil)
			one = append(one, outcome.PerSecond())
			return err
		}), b.onCluster(3, func(c *cluster) error {
			outcome, err := c.activate(sgsn.Load{Count: b.burst(), Window: window})
			three = append(three, outcome.PerSecond())
			return err
		}))
		if err != nil {
			return err
		}
	}
	best := 4
	for w := range byWindow {
		if median(byWindow[w]) > median(byWindow[best]) {
			best = w
		}
	}
	b.say("         osmo-ggsn  %7.0f a second, at its best window of %d, in memory only", median(byWindow[best]), best)
	b.say("         one node   %7.0f a second\n         three      %7.0f a second", median(one), median(three))
	b.atLeast("activations on one node", median(one), median(byWindow[best]), 1.5)
	b.atLeast("activations on three nodes", median(three), median(byWindow[best]), 1)
	return nil
}

func (b *bench) overload() error {
	return b.onCluster(3, func(c *cluster) error {
		capacity, err := c.activate(sgsn.Load{Count: b.burst(), Window: window})
		if err != nil {
			return err
		}
		leader, err := c.Leader(b.ctx)
		if err != nil {
			return err
		}
		rate, resident := int(2*capacity.PerSecond()), leader.Process().Resident()
		var (
			outcome sgsn.Outcome
			echoes  []time.Duration
			began   = time.Now()
		)
		err = c.pinging(func() (err error) {
			ctx, stop := context.WithCancel(b.ctx)
			var echoing sync.WaitGroup
			echoing.Go(func() { echoes = c.echo(ctx) })
			defer echoing.Wait()
			defer stop()
			outcome, err = c.activate(sgsn.Load{Count: int(float64(rate) * 5 * b.Duration.Seconds()), Window: sgsn.MaxWindow, Rate: rate})
			return err
		})
		if err != nil {
			return err
		}
		silence := sgsn.LongestGap(c.pinger.Replies(), began, time.Now())
		b.sleep(200 * time.Millisecond)
		sent, answered := c.pinger.Counts()
		// What is accepted stays, and takes its memory with every right.
		excess := leader.Process().Resident() - resident - residentLimit*len(outcome.Accepted)
		refusal := sgsn.Quantile(outcome.Refused, 0.99)
		b.say("         offered %d a second: %d accepted, %d refused, %d unanswered", rate, len(outcome.Accepted), len(outcome.Refused), outcome.Causes[0])
		b.target("bounded memory", excess < 64<<20, "%+d MiB beyond 3 KB for each accepted context", excess>>20)
		b.target("prompt refusals", len(outcome.Refused) > 0 && refusal < time.Second && outcome.Causes[0] == 0,
			"half within %v, 99%% within %v (target: a third of an SGSN's T3 of 3s)", sgsn.Quantile(outcome.Refused, 0.5).Round(time.Millisecond), refusal.Round(time.Millisecond))
		b.target("Echo answered", sgsn.Quantile(echoes, 1) < time.Second, "all %d within %v", len(echoes), sgsn.Quantile(echoes, 1).Round(time.Millisecond))
		b.target("contexts still forwarding", answered == sent, "%d of %d pings, longest silence %v", answered, sent, silence.Round(time.Millisecond))
		return nil
	})
}

// echo returns the ordered times that Echo Requests took.
func (c *cluster) echo(ctx context.Context) (times []time.Duration) {
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		patient, cancel := context.WithTimeout(c.ctx, 5*time.Second)
		sent := time.Now()
		_, _ = c.sgsn.Exchange(patient, c.sgsn.Number(gtp.New(gtp.EchoRequest, 0, 0))) // the time tells
		cancel()
		times = append(times, time.Since(sent))
	}
	slices.Sort(times)
	return times
}
