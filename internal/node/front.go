package node

import (
	"net"
	"net/netip"
	"slices"

	"github.com/roamgate/roamgate/actors/forwarder"
	"github.com/roamgate/roamgate/cluster"
	"github.com/roamgate/roamgate/internal/config"
	"github.com/roamgate/roamgate/transport/datagram"
	"github.com/roamgate/roamgate/transport/float"
)

// front is all floating addresses of a node, so that they move together. On an
// Ethernet they move by ARP and neighbour discovery. On the loopback device,
// where the nodes are processes of one host, they move by binding anew.
type front struct {
	pool     *forwarder.Pool
	lans     []*float.LAN
	segments []cluster.Segment
	loopback []netip.Addr
	shared   []sharedSocket
}

type sharedSocket struct {
	*datagram.Socket
	failed func(error)
}

func (n *node) openFront() error {
	c := n.config
	gn, gi := c.Gn.Service, c.Gi
	if gi.Interface != "" && gi.Interface == gn.Interface {
		gn.Address, gi = slices.Concat(gn.Address, gi.Address), config.Service{}
	}
	for i, s := range []config.Service{gn, gi} {
		if s.Interface == "" {
			continue
		}
		if device, err := net.InterfaceByName(s.Interface); err == nil && device.Flags&net.FlagLoopback != 0 {
			n.front.loopback = append(n.front.loopback, s.Address...)
			continue
		}
		lan, err := float.Open(s.Interface, s.Address)
		if err != nil {
			return n.explain([]string{"gn", "gi"}[i]+".interface", err)
		}
		n.front.lans, n.front.segments = append(n.front.lans, lan), append(n.front.segments, lan)
		// Before the cluster's own closing, so that it is undone after it.
		var closing []func()
		n.closeAt(&closing, lan)
		n.rest = append(closing, n.rest...)
	}
	return nil
}

func (f *front) floats() bool { return len(f.lans)+len(f.loopback) > 0 }

// socketOptions returns what every socket on an address needs.
func (n *node) socketOptions(addr netip.Addr) datagram.Options {
	return datagram.Options{Shared: slices.Contains(n.front.loopback, addr), Offloads: n.config.Forwarder.Offloads, Polled: true}
}

// own takes over sockets that the key at path asked for.
func (n *node) own(path string, sockets ...*datagram.Socket) {
	for _, s := range sockets {
		n.closeAt(&n.packetPath, s)
		if n.socketOptions(s.Local().Addr()).Shared && s.Local().Port() != 0 {
			n.front.shared = append(n.front.shared, sharedSocket{s, func(err error) { n.fail(n.explain(path, err)) }})
		}
	}
}

// Announce implements [cluster.Front].
func (f *front) Announce() {
	for _, lan := range f.lans {
		lan.Announce()
	}
	// None is read before all are bound, or its packets would have no way out.
	for _, s := range f.shared {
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
func (f *front) Packets() uint64 { return f.pool.Forwarded() }

// Segments implements [cluster.Front].
func (f *front) Segments() []cluster.Segment { return f.segments }
