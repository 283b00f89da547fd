// Package bench measures Roamgate, osmo-ggsn and the kernel's plain forwarding
// with the same senders, in turns, so that its results are ratios within one run.
package bench

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/roamgate/roamgate/features/internal/rig"
)

// Options describe a run.
type Options struct {
	Binary   string
	Only     []string
	Rounds   int
	Duration time.Duration
	Contexts int
	Out      io.Writer
}

type bench struct {
	Options
	ctx    context.Context
	missed []string
}

var parts = []struct {
	name string
	run  func(*bench) error
}{
	{"packets", (*bench).packets}, {"tcp", (*bench).tcp}, {"latency", (*bench).latency}, {"idle", (*bench).idle},
	{"ipi", (*bench).ipi}, {"activations", (*bench).activations}, {"overload", (*bench).overload}, {"scale", (*bench).scale}, {"m9", (*bench).m9}, {"routed", (*bench).routed},
}

// Parts returns the names of the parts.
func Parts() (names []string) {
	for _, p := range parts {
		names = append(names, p.name)
	}
	return names
}

// Run runs the benchmark.
func Run(ctx context.Context, o Options) error {
	for _, name := range o.Only {
		if !slices.Contains(Parts(), name) {
			return fmt.Errorf("there is no part %q: choose from %s", name, strings.Join(Parts(), ", "))
		}
	}
	if err := rig.CanIsolate(); err != nil {
		return err
	}
	for _, program := range []string{"osmo-ggsn", "ethtool"} {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("the benchmark needs %s: install the Debian package of that name", program)
		}
	}
	b := &bench{Options: o, ctx: ctx}
	b.say("%s; medians of %d turns", hardware(), o.Rounds)
	for _, p := range parts {
		if len(o.Only) > 0 && !slices.Contains(o.Only, p.name) {
			continue
		}
		b.say("\n%s", p.name)
		if err := cmp.Or(p.run(b), ctx.Err()); err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
	}
	b.say("\n%d targets missed%s", len(b.missed), strings.Join(b.missed, ""))
	return nil
}

func hardware() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	release, _ := os.ReadFile("/proc/sys/kernel/osrelease")
	version, _ := exec.Command("osmo-ggsn", "--version").Output()
	_, model, _ := strings.Cut(string(regexp.MustCompile(`model name.*`).Find(info)), ": ")
	peer, _, _ := strings.Cut(string(version), "\n")
	return fmt.Sprintf("%d cores of %s, Linux %s, %s, %s", runtime.NumCPU(), model, strings.TrimSpace(string(release)), runtime.Version(), peer)
}

func (b *bench) say(format string, args ...any) { fmt.Fprintf(b.Out, format+"\n", args...) }

// target prints a figure beside what it must reach.
func (b *bench) target(what string, met bool, figure string, args ...any) {
	verdict := "met"
	if !met {
		verdict, b.missed = "MISSED", append(b.missed, "\n  "+what)
	}
	b.say("  %-6s %s: "+figure, append([]any{verdict, what}, args...)...)
}

func (b *bench) atLeast(what string, ours, theirs, least float64) {
	b.target(what, ours >= least*theirs, "%.2f times osmo-ggsn (target %.1f)", ours/theirs, least)
}

func median[T cmp.Ordered](samples []T) T {
	return slices.Sorted(slices.Values(samples))[len(samples)/2]
}

func (b *bench) sleep(d time.Duration) {
	select {
	case <-b.ctx.Done():
	case <-time.After(d):
	}
}
