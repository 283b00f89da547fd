package bench

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/roamgate/roamgate/features/internal/rig"
	"github.com/roamgate/roamgate/features/internal/sgsn"
	"github.com/roamgate/roamgate/internal/admin"
)

const (
	residentLimit = 3000 // octets for each context
	// Failovers differ by up to a heartbeat, according to when the fault falls.
	gapTolerance = 25 * time.Millisecond
)

func (b *bench) scale() error {
	return b.onCluster(3, func(c *cluster) error {
		if _, err := c.activate(sgsn.Load{Count: packetContexts, Window: window}); err != nil {
			return err
		}
		small, err := c.failovers(b.Rounds)
		if err != nil {
			return err
		}
		if err := b.grow(c); err != nil {
			return err
		}
		if err := b.search(c); err != nil {
			return err
		}
		large, err := c.failovers(b.Rounds)
		if err != nil {
			return err
		}
		b.target("failover", large.silence <= small.silence+gapTolerance && large.stall <= small.stall+2*gapTolerance,
			"traffic silent %v and activations stalled %v, against %v and %v with 1,000", large.silence, large.stall, small.silence, small.stall)

		for _, n := range c.Nodes {
			n.Kill()
		}
		began := time.Now()
		if err := c.Heal(b.ctx); err != nil {
			return err
		}
		took := time.Since(began)
		status, err := c.Nodes[0].Status(b.ctx)
		if err == nil && status.GGSN.Contexts < b.Contexts {
			err = fmt.Errorf("only %d contexts came back", status.GGSN.Contexts)
		}
		b.target("cold start of all three", took < 20*time.Second, "%v (target: 20s)", took.Round(100*time.Millisecond))
		return err
	})
}

// grow fills the gateway, and compares the cost around a tenth of its size with
// that at the end. Each stretch is long enough to hold its share of collections
// and snapshots, which come the more seldom the more they cost.
func (b *bench) grow(c *cluster) error {
	before, err := c.Nodes[0].Status(b.ctx)
	if err != nil {
		return err
	}
	var costs []time.Duration
	for _, upTo := range []int{b.Contexts / 20, b.Contexts * 3 / 20, b.Contexts / 2, b.Contexts} {
		count, cpu := max(upTo+1-c.next, 1), c.cpu()
		outcome, err := c.activate(sgsn.Load{Count: count, Window: window})
		if err != nil {
			return err
		}
		costs = append(costs, (c.cpu()-cpu)/time.Duration(count))
		b.say("         up to %7d contexts: %6.0f a second, %v of CPU each on the three together", upTo, outcome.PerSecond(), costs[len(costs)-1].Round(100*time.Nanosecond))
	}
	leader, err := c.Leader(b.ctx)
	if err != nil {
		return err
	}
	resident := leader.Process().Resident() / b.Contexts
	after, err := leader.Status(b.ctx)
	ratio := float64(costs[3]) / float64(costs[1])
	b.target("activation cost at ten times the size", ratio <= 1.3, "%.2f times (target 1.3)", ratio)
	b.target("resident on the leader", resident <= residentLimit, "%d octets for each context (target %d)", resident, residentLimit)
	b.target("no election while filling", after.Term == before.Term, "%d", after.Term-before.Term)
	return err
}

// search times what an operator asks. No index serves the last, so it looks at every record.
func (b *bench) search(c *cluster) error {
	some := sgsn.NewContext(b.Contexts / 2)
	for _, query := range []string{"after=" + string(some.IMSI), "imsi=" + string(some.IMSI), "address=" + c.sample[0].Address.IPv4.String(), "msisdn=999"} {
		var times []time.Duration
		for range b.Rounds {
			began := time.Now()
			if _, err := admin.Get[json.RawMessage](b.ctx, c.Nodes[0].Admin, "/v1/contexts?"+query); err != nil {
				return err
			}
			times = append(times, time.Since(began))
		}
		b.say("         a page of contexts with %-24s %v", query, median(times).Round(100*time.Microsecond))
	}
	return nil
}

type gaps struct{ silence, stall time.Duration }

// failovers freezes the leader, which no closed socket gives away, and returns
// the median gaps.
func (c *cluster) failovers(rounds int) (gaps, error) {
	var silences, stalls []time.Duration
	t3 := c.sgsn.T3
	c.sgsn.T3 = 10 * time.Millisecond
	defer func() { c.sgsn.T3 = t3 }()
	for range rounds {
		leader, err := c.Leader(c.ctx)
		if err != nil {
			return gaps{}, err
		}
		err = c.pinging(func() error {
			time.Sleep(500 * time.Millisecond)
			ctx, cancel := context.WithTimeout(c.ctx, rig.Patience)
			defer cancel()
			next, began := sgsn.NewContext(c.next), time.Now()
			c.next++
			leader.Freeze()
			err := c.sgsn.Request(ctx, next, c.sgsn.Identity().Create(next))
			stalls = append(stalls, time.Since(began).Round(time.Millisecond))
			time.Sleep(300 * time.Millisecond)
			silences = append(silences, sgsn.LongestGap(c.pinger.Replies(), began, time.Now()).Round(time.Millisecond))
			return err
		})
		if err := cmp.Or(err, c.Heal(c.ctx)); err != nil {
			return gaps{}, err
		}
	}
	return gaps{median(silences), median(stalls)}, nil
}
