package node

import (
	"net"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/roamgate/roamgate/cluster"
	"github.com/roamgate/roamgate/internal/config"
	"github.com/roamgate/roamgate/transport/datagram"
	"github.com/roamgate/roamgate/transport/float"
)

// front is all floating addresses of a node, so that they move together. On an
// Ethernet they move by ARP and neighbour discovery. On the loopback device,
// where the nodes are processes of one host, they move by binding anew.
type front struct {
	lans     []*float.LAN
	segments []cluster.Segment
	loopback []netip.Addr
	// serving has the sockets and the forwarder.
	serving atomic.Pointer[services]
}

type sharedSocket struct {
	*datagram.Socket
	failed func(error)
}

func (n *node) openFront() error {
	all := n.config.Services()
	for i, s := range all {
		// The first section that names an interface takes all of its addresses.
		if s.Interface == "" || slices.ContainsFunc(all[:i], func(f config.Floating) bool { return f.Interface == s.Interface }) {
			continue
		}
		for _, later := range all[i+1:] {
			for _, addr := range later.Address {
				if later.Interface == s.Interface && !slices.Contains(s.Address, addr) {
					s.Address = append(slices.Clip(s.Address), addr)
				}
			}
		}
		if device, err := net.InterfaceByName(s.Interface); err == nil && device.Flags&net.FlagLoopback != 0 {
			n.front.loopback = append(n.front.loopback, s.Address...)
			continue
		}
		lan, err := float.Open(s.Interface, s.Address)
		if err != nil {
			return n.explain(s.Path+".interface", err)
		}
		n.front.lans, n.front.segments = append(n.front.lans, lan), append(n.front.segments, lan)
		// Before the cluster's own closing, so that it is undone after it.
		var closing []func()
		n.closeAt(&closing, lan)
		n.closers = append(closing, n.closers...)
	}
	return nil
}

func (f *front) floats() bool { return len(f.lans)+len(f.loopback) > 0 }

// Announce implements [cluster.Front].
func (f *front) Announce() {
	for _, lan := range f.lans {
		lan.Announce()
	}
	// None is read before all are bound, or its packets would have no way out.
	for _, s := range f.serving.Load().shared {
		if read, err := s.Bind(); err != nil {
			s.failed(err)
		} else {
			defer read()
		}
	}
}

// Release implements [cluster.Front].
func (f *front) Release() {
	for _, lan := range f.lans {
		lan.Release()
	}
}

// Packets implements [cluster.Front].
func (f *front) Packets() uint64 { return f.serving.Load().pool.Forwarded() }

// Segments implements [cluster.Front].
func (f *front) Segments() []cluster.Segment { return f.segments }
