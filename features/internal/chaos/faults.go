package chaos

import (
	"cmp"
	"context"
	"time"

	"github.com/roamgate/roamgate/features/internal/rig"
)

// blow is the aim of one fault.
type blow struct {
	run             *run
	number, variant int
	// second is a follower other than the target.
	leader, target, second *rig.Node
}

type fault struct {
	name     string
	network  bool // it needs namespaces
	everyone bool // it has no one target
	cause    func(context.Context, blow) error
}

func onTarget(do func(*rig.Node) error) func(context.Context, blow) error {
	return func(_ context.Context, b blow) error { return do(b.target) }
}

func kill(nodes ...*rig.Node) error {
	for _, n := range nodes {
		n.Kill()
	}
	return nil
}

func spoil(loss, duplication int) func(context.Context, blow) error {
	return func(_ context.Context, b blow) error {
		for _, w := range b.run.workloads {
			w.Spoil(loss, duplication)
		}
		return nil
	}
}

func dropping(percent int, lans ...rig.LAN) func(context.Context, blow) error {
	return onTarget(func(n *rig.Node) error { return n.Drop(percent, rig.BothWays, lans...) })
}

var catalogue = []fault{
	{name: "kill", cause: onTarget(func(n *rig.Node) error { return kill(n) })},
	{name: "freeze", cause: onTarget(func(n *rig.Node) error { n.Freeze(); return nil })},
	{name: "restart", cause: onTarget((*rig.Node).Stop)},
	{name: "wipe", cause: onTarget((*rig.Node).Wipe)},
	{name: "disk-full", cause: onTarget((*rig.Node).FillDisk)},
	{name: "kill-two", cause: func(_ context.Context, b blow) error { return kill(b.target, b.second) }},
	{name: "kill-all", everyone: true, cause: func(_ context.Context, b blow) error { return kill(b.run.rig.Nodes...) }},
	{name: "handover", everyone: true, cause: func(ctx context.Context, b blow) error { return b.target.Admin.Handover(ctx, "") }},
	{name: "clock-jump", cause: func(ctx context.Context, b blow) error {
		return b.target.Admin.SkewClock(ctx, time.Duration(b.variant-500)*time.Minute)
	}},
	{name: "actor-panic", everyone: true, cause: func(ctx context.Context, b blow) (err error) {
		for _, w := range b.run.workloads {
			err = cmp.Or(err, w.Panic(ctx, b.leader, b.number))
		}
		return err
	}},
	{name: "loss", everyone: true, cause: spoil(30, 0)},
	{name: "duplication", everyone: true, cause: spoil(0, 50)},

	{name: "unplug", network: true, cause: onTarget(func(n *rig.Node) error { return n.Unplug(rig.LANs...) })},
	{name: "partition", network: true, cause: dropping(100, rig.LANs...)},
	{name: "cut-cluster", network: true, cause: dropping(100, rig.Cluster)},
	{name: "cut-gn", network: true, cause: dropping(100, rig.Gn)},
	{name: "lossy-links", network: true, cause: dropping(10, rig.LANs...)},
	{name: "one-way", network: true, cause: func(_ context.Context, b blow) error {
		lans := [][]rig.LAN{rig.LANs, {rig.Cluster}, {rig.Gn}}[b.variant%3]
		return b.target.Drop(100, []rig.Way{rig.Inbound, rig.Outbound}[b.variant/3%2], lans...)
	}},
}

// Kinds returns the names of all faults.
func Kinds() []string { return names(catalogue) }
