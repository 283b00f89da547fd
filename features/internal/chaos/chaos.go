// Package chaos does a seeded series of faults to real node processes under
// load, and judges from what the simulated peers saw.
package chaos

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/roamgate/roamgate/features/internal/judge"
	"github.com/roamgate/roamgate/features/internal/rig"
	"github.com/roamgate/roamgate/features/internal/sgsn"
)

// Workload is one protocol's peers.
type Workload interface {
	// Config returns its part of the nodes' configuration.
	Config(r *rig.Rig) (string, error)
	// Begin starts the load, and End stops it.
	Begin(ctx context.Context, r *rig.Rig) error
	End()
	// Spoil loses and doubles those percentages of its signalling.
	Spoil(loss, duplication int)
	// Panic crashes the nth of its actors.
	Panic(ctx context.Context, leader *rig.Node, n int) error
	// Progress returns when packets came through and when requests were accepted.
	Progress() (packets, accepted []time.Time)
	// Verdict audits the gateway, which is healthy by then.
	Verdict(ctx context.Context) []judge.Check
	Close() error
}

// Options describe a run.
type Options struct {
	Binary string // roamgate
	Seed   uint64
	Faults int
	// Kinds limits the faults, and LeaderOnly aims each at the leader.
	Kinds      []string
	LeaderOnly bool
	Isolated   bool
	Routed     bool
	Progress   io.Writer

	// Sabotage does something that no gateway could survive, for tests.
	Sabotage func(context.Context, *rig.Rig) error
}

// Strike is one fault as it happened.
type Strike struct {
	Kind               string
	Target             string
	Leader             bool
	Begin, Healed, End time.Time // End is when the gateway had settled again
	// The longest times without a packet and without an accepted request.
	Silence, Stall time.Duration
	// Loss is in routed mode, where a fault silences only some of the traffic.
	Loss sgsn.Loss
}

// Result is what a run saw.
type Result struct {
	Options
	Begin, End        time.Time
	Strikes           []Strike
	Packets, Accepted []time.Time
	Checks            []judge.Check
	Logs              string
}

// Passed tells whether every check held.
func (r *Result) Passed() bool { return len(judge.Failed(r.Checks)) == 0 }

type run struct {
	*Result
	rig       *rig.Rig
	workloads []Workload
}

// Run runs the schedule of a seed. Its error is about the lab, not the gateway.
func Run(ctx context.Context, options Options, workloads ...Workload) (_ *Result, err error) {
	faults, err := choose(options.Kinds, options.Isolated)
	if err != nil {
		return nil, err
	}
	// Snapshots come often, so that nodes catch up from them too. A node that
	// returns replays the log since its last one, on cores that the load keeps
	// busy: on a slow machine a long log would outlast the lab's patience.
	config := "cluster: {snapshot_entries: 256}\n"
	r := &run{Result: &Result{Options: options}, workloads: workloads}
	if r.rig, err = rig.New(rig.Options{Binary: options.Binary, Nodes: 3, Isolated: options.Isolated, Routed: options.Routed, TUN: options.Isolated, Config: config}); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, r.rig.Close()) }()
	for _, w := range workloads {
		defer w.Close()
		part, err := w.Config(r.rig)
		if err != nil {
			return nil, err
		}
		r.rig.Config += part
	}
	if err := r.rig.Start(ctx); err != nil {
		return nil, err
	}
	for _, w := range workloads {
		if err := w.Begin(ctx, r.rig); err != nil {
			return nil, err
		}
	}

	r.Begin = time.Now()
	recovers := judge.Check{Name: "the gateway recovered from every fault by itself"}
	if err := r.strikeAll(ctx, faults); err != nil && ctx.Err() == nil {
		recovers.Violate("%v", err)
	}
	r.End = time.Now()
	r.progress()
	// An interrupted run is judged as far as it went.
	r.judge(context.WithoutCancel(ctx), recovers)
	return r.Result, nil
}

func (r *run) strikeAll(ctx context.Context, faults []fault) error {
	// The schedule depends on the seed alone; whom "the leader" means does not.
	schedule := rand.New(rand.NewPCG(r.Seed, 0))
	var deck []fault
	for i := range r.Faults {
		if len(deck) == 0 {
			deck = slices.Clone(faults)
			schedule.Shuffle(len(deck), func(a, b int) { deck[a], deck[b] = deck[b], deck[a] })
		}
		aim := blow{run: r, number: i, variant: schedule.IntN(1000)}
		place, hold := schedule.IntN(5), time.Duration(600+schedule.IntN(900))*time.Millisecond
		// It varies, to keep faults out of step with the heartbeats.
		calm := time.Duration(200+schedule.IntN(200)) * time.Millisecond
		if err := r.strike(ctx, deck[0], aim, place, hold, calm); err != nil {
			return fmt.Errorf("fault %d, %s: %w", i+1, deck[0].name, err)
		}
		deck = deck[1:]
	}
	if r.Sabotage != nil {
		return r.Sabotage(ctx, r.rig)
	}
	return nil
}

// strike aims at the leader three times in five.
func (r *run) strike(ctx context.Context, f fault, b blow, place int, hold, calm time.Duration) (err error) {
	if b.leader, err = r.rig.Leader(ctx); err != nil {
		return err
	}
	followers := slices.DeleteFunc(r.rig.Up(), func(n *rig.Node) bool { return n == b.leader })
	if len(followers) < 2 {
		return cmp.Or(r.rig.Crashed(), errors.New("a node is down"))
	}
	b.target, b.second = b.leader, followers[b.variant%2]
	if place < 2 && !r.LeaderOnly {
		b.target, b.second = followers[place], followers[1-place]
	}
	s := Strike{Kind: f.name, Target: string(b.target.ID), Leader: b.target == b.leader, Begin: time.Now()}
	if f.everyone {
		s.Target, s.Leader = "all", false
	}
	if err := f.cause(ctx, b); err != nil {
		return err
	}
	pause(ctx, hold)
	s.Healed = time.Now()
	if err := r.heal(ctx); err != nil {
		return err
	}
	pause(ctx, calm) // a node's return can cause a gap too
	s.End = time.Now()
	r.progress()
	s.Silence, s.Stall = sgsn.LongestGap(r.Packets, s.Begin, s.End), sgsn.LongestGap(r.Accepted, s.Begin, s.End)
	r.Strikes = append(r.Strikes, s)
	fmt.Fprintf(r.Progress, "%4d/%d  %-14s %-13s traffic silent %5d ms   activations stalled %5d ms\n",
		b.number+1, r.Faults, s.Kind, s.Aim(), s.Silence.Milliseconds(), s.Stall.Milliseconds())
	return nil
}

// Aim says whom the fault hit.
func (s Strike) Aim() string {
	if s.Leader {
		return s.Target + " (leader)"
	}
	return s.Target
}

func (r *run) heal(ctx context.Context) error {
	for _, w := range r.workloads {
		w.Spoil(0, 0)
	}
	err := r.rig.Heal(ctx)
	for _, n := range r.rig.Up() {
		err = cmp.Or(err, n.Admin.SkewClock(ctx, 0))
	}
	return err
}

// progress takes the first workload's, which stands for the gateway's.
func (r *run) progress() { r.Packets, r.Accepted = r.workloads[0].Progress() }

func (r *run) judge(ctx context.Context, recovers judge.Check) {
	if err := r.heal(ctx); err != nil && len(recovers.Violations) == 0 {
		recovers.Violate("%v", err)
	}
	for _, w := range r.workloads {
		w.End()
		r.Checks = append(r.Checks, w.Verdict(ctx)...)
	}
	equal := judge.Check{Name: "the replicas are equal after healing"}
	if err := r.rig.Converge(ctx); err != nil {
		equal.Violate("%v", err)
	}
	if meter, can := r.workloads[0].(*GTP); can && r.Routed {
		drains := judge.Check{Name: "a planned drain lost no packet"}
		for i := range r.Strikes {
			s := &r.Strikes[i]
			if s.Loss = meter.Loss(s.Begin, s.End); s.Loss.Lost > 0 && (s.Kind == "restart" || s.Kind == "handover") {
				drains.Violate("fault %d, %s of %s: %d pings", i+1, s.Kind, s.Aim(), s.Loss.Lost)
			}
		}
		r.Checks = append(r.Checks, drains)
	}
	if r.Checks = append(r.Checks, equal, recovers); !r.Passed() {
		r.Logs = r.rig.Logs()
	}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

func choose(kinds []string, isolated bool) ([]fault, error) {
	possible := slices.DeleteFunc(slices.Clone(catalogue), func(f fault) bool { return f.network && !isolated })
	if len(kinds) == 0 {
		return possible, nil
	}
	var chosen []fault
	for _, kind := range kinds {
		i := slices.IndexFunc(possible, func(f fault) bool { return f.name == kind })
		if i < 0 {
			return nil, fmt.Errorf("there is no fault %q here: choose from %s", kind, strings.Join(names(possible), ", "))
		}
		chosen = append(chosen, possible[i])
	}
	return chosen, nil
}

func names(faults []fault) (all []string) {
	for _, f := range faults {
		all = append(all, f.name)
	}
	return all
}
