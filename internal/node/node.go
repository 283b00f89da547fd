// Package node wires a configuration into a running node, and stops it in the
// order that loses nothing.
package node

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"sync/atomic"
	"time"

	"github.com/roamgate/roamgate/actors"
	"github.com/roamgate/roamgate/actors/forwarder"
	"github.com/roamgate/roamgate/actors/ggsn"
	"github.com/roamgate/roamgate/actors/mlm"
	"github.com/roamgate/roamgate/actors/swmi"
	"github.com/roamgate/roamgate/cluster"
	"github.com/roamgate/roamgate/internal/admin"
	"github.com/roamgate/roamgate/internal/config"
	"github.com/roamgate/roamgate/internal/value/gprs"
)

const (
	drainLimit = 5 * time.Second
	// linger is how long a node keeps serving after its successor has announced
	// itself, for the neighbours to hear of it and the queues to empty.
	linger     = 250 * time.Millisecond
	flushLimit = time.Minute
)

type node struct {
	config *config.Config
	log    *slog.Logger
	fail   context.CancelCauseFunc
	skew   atomic.Int64 // of the clock, in a drill

	front         front
	pool          *forwarder.Pool
	sources       []forwarder.Source
	sides         []*forwarder.Side
	ends          map[tunnelEnd]*tunnelSocket
	listening     []netip.AddrPort
	cluster       *cluster.Node
	engine        *actors.Engine
	admin         *admin.Server
	adminListener net.Listener
	ggsn          *ggsn.Service
	usage         *ggsn.Reporter
	tetra         *swmi.Gateway
	m9            *mlm.Entity
	networks      map[gprs.APN]*forwarder.Network
	users         []mlm.Source // that a proxy would publish

	// These wait until the table is current.
	whenReady []func() error

	// Each is undone last to first.
	beforeHandover, packetPath, rest []func()
}

// Run serves until ctx ends, hands over and returns nil; or it returns why the
// node cannot serve.
func Run(ctx context.Context, c *config.Config, log *slog.Logger) error {
	failed, fail := context.WithCancelCause(context.Background())
	defer fail(nil)
	n := &node{config: c, log: log, fail: fail, ends: map[tunnelEnd]*tunnelSocket{}, networks: map[gprs.APN]*forwarder.Network{}}
	defer func() {
		for _, stage := range []*[]func(){&n.beforeHandover, &n.packetPath, &n.rest} {
			undo(stage)
		}
	}()
	if err := n.start(); err != nil {
		return err
	}
	log.Info("started", "node", c.Node.ID, "gn", c.Gn.Address, "admin", c.Admin.Listen)
	// Forwarding from half a table would call good addresses unreachable.
	for poll := time.Tick(5 * time.Millisecond); ; {
		select {
		case <-poll:
			if n.cluster.Ready() {
				poll = nil
				n.forward()
			}
		case <-ctx.Done():
			n.handOver()
			return nil
		case <-failed.Done():
			return context.Cause(failed)
		case <-n.cluster.Done():
			return n.cluster.Err()
		}
	}
}

func undo(stage *[]func()) {
	for _, step := range slices.Backward(*stage) {
		step()
	}
	*stage = nil
}

// closeAt closes something when a stage is undone.
func (n *node) closeAt(stage *[]func(), c io.Closer) {
	*stage = append(*stage, func() {
		if err := c.Close(); err != nil && !errors.Is(err, net.ErrClosed) {
			n.log.Warn("while stopping", "error", err)
		}
	})
}

// runUntil runs a task until a stage is undone, which waits for it.
func runUntil(stage *[]func(), task func(context.Context)) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		task(ctx)
	}()
	*stage = append(*stage, func() {
		cancel()
		<-done
	})
}

// lead runs a task that has the leader's sockets, until the handover.
func (n *node) lead(task func(context.Context) error) {
	runUntil(&n.beforeHandover, func(ctx context.Context) {
		if err := task(ctx); err != nil {
			n.fail(err)
		}
	})
}

func (n *node) start() error {
	n.pool = forwarder.New(n.log, n.fail)
	n.front.pool = n.pool
	tuneCollector()
	// The data directory comes first: its lock shows that no other process is
	// this node, whose addresses and devices would otherwise be disturbed.
	for _, step := range []func() error{n.openCluster, n.openAdmin, n.openFront, n.startGGSN, n.startBilling, n.startTETRA, n.startM9, n.startGuard, n.serveAdmin} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// ClusterConfig returns the part of a configuration that package cluster needs.
func ClusterConfig(c *config.Config, log *slog.Logger) cluster.Config {
	out := cluster.Config{ID: cluster.NodeID(c.Node.ID), Dir: c.Node.DataDir, Log: log}
	if c.Cluster != nil {
		out.Key, out.SnapshotEntries, out.Members = c.Cluster.Key, c.Cluster.SnapshotEntries, map[cluster.NodeID]string{}
		for id, address := range c.Cluster.Members {
			out.Members[cluster.NodeID(id)] = address
		}
	}
	return out
}

func (n *node) openCluster() (err error) {
	c := ClusterConfig(n.config, n.log)
	c.Clock = func() time.Time { return time.Now().Add(time.Duration(n.skew.Load())) }
	if n.cluster, err = cluster.Open(c); err != nil {
		if _, listening := errors.AsType[*net.OpError](err); listening {
			return n.explain("cluster.members."+n.config.Node.ID, err)
		}
		return n.explain("node.data_dir", err)
	}
	n.engine = actors.New(n.cluster, actors.Options{Log: n.log})
	n.rest = append(n.rest, n.engine.Close)
	n.closeAt(&n.rest, n.cluster)
	return nil
}

func (n *node) forward() {
	// With processors of their own, workers are woken by the kernel at once,
	// however busy the signalling keeps the others.
	workers := n.config.Forwarder.Workers
	runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + workers)
	if err := n.pool.Start(workers, n.sides, n.sources); err != nil {
		n.fail(err)
		return
	}
	n.packetPath = append(n.packetPath, n.pool.Stop)
	for _, step := range n.whenReady {
		if err := step(); err != nil {
			n.fail(err)
			return
		}
	}
	if n.front.floats() {
		n.cluster.Float(&n.front)
	}
}

func (n *node) handOver() {
	n.log.Info("handing over")
	undo(&n.beforeHandover)
	ctx, cancel := context.WithTimeout(context.Background(), drainLimit)
	defer cancel()
	if err := n.cluster.Drain(ctx); err != nil {
		n.log.Warn("stopping all the same", "error", err)
	}
	if n.config.Cluster != nil {
		time.Sleep(linger)
	}
	for n.cluster.Waiting() > 0 && ctx.Err() == nil {
		time.Sleep(time.Millisecond)
	}
	undo(&n.packetPath)
	if n.usage == nil {
		return
	}
	ctx, cancel = context.WithTimeout(context.Background(), flushLimit)
	defer cancel()
	if err := n.usage.Flush(ctx); err != nil {
		n.log.Warn("the usage since the last checkpoint is lost", "error", err)
	}
}

// NewLogger returns the log that a configuration asks for.
func NewLogger(c config.Log, to io.Writer) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(c.Level)) // config has checked it
	options := &slog.HandlerOptions{Level: level}
	if c.Format == "json" {
		return slog.New(slog.NewJSONHandler(to, options))
	}
	return slog.New(slog.NewTextHandler(to, options))
}
