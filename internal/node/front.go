package node

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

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
	type floating struct {
		config.Service
		path string
	}
	c := n.config
	all := []floating{{c.Gn.Service, "gn"}, {c.Gi, "gi"}}
	if c.TETRA != nil {
		all = append(all, floating{c.TETRA.Service, "tetra"})
	}
	if c.M9 != nil {
		all = append(all, floating{c.M9.Service(), "m9"})
	}
	for i, s := range all {
		// The first section that names an interface takes all of its addresses.
		if s.Interface == "" || slices.ContainsFunc(all[:i], func(f floating) bool { return f.Interface == s.Interface }) {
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
			return n.explain(s.path+".interface", err)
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
		n.listening = append(n.listening, s.Local())
		if n.socketOptions(s.Local().Addr()).Shared && s.Local().Port() != 0 {
			n.front.shared = append(n.front.shared, sharedSocket{s, func(err error) { n.fail(n.explain(path, err)) }})
		}
	}
}

// listen opens a TCP port on a service address. Where the nodes are processes
// of one host they all listen on it, for any of them will do.
func (n *node) listen(path string, at netip.AddrPort) (net.Listener, error) {
	listener, err := n.listenTCP(path, at)
	if err == nil {
		n.closeAt(&n.packetPath, listener)
		n.listening = append(n.listening, at)
	}
	return listener, err
}

func (n *node) listenTCP(path string, at netip.AddrPort) (net.Listener, error) {
	var options net.ListenConfig
	if n.socketOptions(at.Addr()).Shared {
		options.Control = func(_, _ string, c syscall.RawConn) (err error) {
			controlErr := c.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) })
			return errors.Join(controlErr, err)
		}
	}
	listener, err := options.Listen(context.Background(), "tcp", at.String())
	if err != nil {
		return nil, n.explain(path, err)
	}
	return listener, nil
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
