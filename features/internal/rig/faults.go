package rig

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"syscall"

	"golang.org/x/sys/unix"
)

// ErrNeedsNamespaces is the error of a fault that loopback cannot have.
var ErrNeedsNamespaces = errors.New("this fault needs a gateway in network namespaces")

// Freeze stops the process where it is, with its sockets open.
func (n *Node) Freeze() {
	n.frozen = true
	n.process.Signal(syscall.SIGSTOP)
}

// FillDisk makes every write of the process to a file fail, until [Rig.Heal].
func (n *Node) FillDisk() error { return n.limitFiles(0) }

func (n *Node) limitFiles(size uint64) error {
	var limit unix.Rlimit
	if err := unix.Getrlimit(unix.RLIMIT_FSIZE, &limit); err != nil {
		return err
	}
	limit.Cur = min(size, limit.Max)
	return unix.Prlimit(n.process.PID(), unix.RLIMIT_FSIZE, &limit, nil)
}

// Way is which of a node's frames a network fault hits.
type Way uint8

// The ways.
const (
	Inbound Way = 1 << iota
	Outbound
	BothWays = Inbound | Outbound
)

// Drop makes the switch lose a share of a node's frames. Its interfaces keep
// their carrier, so it can only tell by the silence.
func (n *Node) Drop(percent int, way Way, lans ...LAN) error {
	if n.rig.Switch == nil {
		return ErrNeedsNamespaces
	}
	script := "add table bridge faults\nadd chain bridge faults forward { type filter hook forward priority 0; }"
	for _, lan := range lans {
		for side, match := range map[Way]string{Outbound: "iifname", Inbound: "oifname"} {
			if way&side != 0 {
				script += fmt.Sprintf("\nadd rule bridge faults forward %s %q numgen random mod 100 <= %d drop", match, port(n.label, lan), percent-1)
			}
		}
	}
	return n.rig.Switch.Feed(script, "nft", "-f", "-")
}

// Unplug takes away the carrier of a node's interfaces.
func (n *Node) Unplug(lans ...LAN) error { return n.setPorts("down", lans) }

func (n *Node) setPorts(state string, lans []LAN) error {
	if n.rig.Switch == nil {
		return ErrNeedsNamespaces
	}
	script := ""
	for _, lan := range lans {
		script += fmt.Sprintf("link set dev %s %s\n", port(n.label, lan), state)
	}
	return n.rig.Switch.IP("%s", script)
}

// Heal ends every fault but a wrong clock, starts the nodes that are down, and
// waits until the gateway has settled.
func (r *Rig) Heal(ctx context.Context) (err error) {
	if r.Switch != nil {
		err = r.Switch.Feed("flush ruleset", "nft", "-f", "-")
	}
	for _, n := range r.Nodes {
		if r.Switch != nil {
			err = cmp.Or(err, n.setPorts("up", LANs))
		}
		switch {
		case n.Running():
			n.frozen = false
			n.process.Signal(syscall.SIGCONT)
			err = cmp.Or(err, n.limitFiles(unix.RLIM_INFINITY))
		case !n.Retired && !n.wanted:
			err = cmp.Or(err, n.Start())
		}
	}
	if err != nil {
		return err
	}
	return r.Settle(ctx)
}
