package node

import (
	"net/netip"
	"os"
	"strings"

	"github.com/roamgate/roamgate/actors/forwarder"
	"github.com/roamgate/roamgate/internal/config"
	"github.com/roamgate/roamgate/internal/value/ip"
	"github.com/roamgate/roamgate/transport/datagram"
	"github.com/roamgate/roamgate/transport/tun"
	"github.com/roamgate/roamgate/transport/tunnel"
)

// links opens the ways to the external networks.
type links struct {
	*node
	ends map[tunnelEnd]*tunnelSocket
}

// tunnelEnd is a local socket, which any number of tunnels may share.
type tunnelEnd struct {
	local netip.AddrPort
	raw   ip.Protocol
}

type tunnelSocket struct {
	*datagram.Socket
	networks map[tunnel.Remote]*forwarder.Network
}

func (l links) open(path string, apn *config.APN, network *forwarder.Network) error {
	switch {
	case apn.GRE != nil:
		return l.openGRE(path+".gre", apn.GRE, network)
	case apn.IPIP != nil:
		return l.openIPIP(path+".ipip", apn.IPIP, network)
	}
	return l.openTUN(path+".tun", apn, network)
}

func (l links) openTUN(path string, apn *config.APN, network *forwarder.Network) error {
	device, err := tun.Open(tun.Options{
		Name: apn.TUN.Name, Table: apn.TUN.Table, Routes: network.Ranges,
		Queues: l.config.Forwarder.Workers, Offloads: l.config.Forwarder.Offloads,
		MTU: max(apn.MTU, 1500), // the forwarder carries what the kernel would cut up
	})
	if err != nil {
		return l.explain(path, err)
	}
	l.closeAt(&l.packetPath, device)
	network.Routed = true
	network.NewSink = func(worker int) forwarder.Sink { return device.Queues[worker%len(device.Queues)].NewWriter() }
	for _, queue := range device.Queues {
		reader := queue.NewReader()
		l.sources = append(l.sources, forwarder.Source{Queue: reader, Bind: func(deliver func(*forwarder.Network, []byte)) func() error {
			tagged := func(packet []byte) { deliver(network, packet) }
			return func() error { return reader.Read(tagged) }
		}})
	}
	for i, setting := range []string{"net.ipv4.ip_forward", "net.ipv6.conf.all.forwarding"} {
		value, _ := os.ReadFile("/proc/sys/" + strings.ReplaceAll(setting, ".", "/"))
		if network.Router[i].IsValid() && string(value) == "0\n" {
			l.log.Warn("this host does not route, so mobiles reach only the host itself", "apn", apn.Name, "remedy", "sysctl "+setting+"=1")
		}
	}
	return nil
}

func (l links) openGRE(path string, gre *config.GRE, network *forwarder.Network) error {
	remote := tunnel.Remote{Addr: gre.Remote}
	if gre.Key != nil {
		remote.Key = tunnel.Key{Set: true, Value: *gre.Key}
	}
	socket, err := l.join(path, tunnelEnd{local: netip.AddrPortFrom(gre.Local, gre.Port)}, remote, network)
	network.NewSink = func(int) forwarder.Sink {
		return tunnel.GREWriter{Writer: socket.NewWriter(), To: netip.AddrPortFrom(gre.Remote, gre.Port), Key: remote.Key}
	}
	return err
}

func (l links) openIPIP(path string, ipip *config.Tunnel, network *forwarder.Network) error {
	var sockets [2]*datagram.Socket
	for i, protocol := range []ip.Protocol{ip.IPv4, ip.IPv6} {
		var err error
		if sockets[i], err = l.join(path, tunnelEnd{netip.AddrPortFrom(ipip.Local, 0), protocol}, tunnel.Remote{Addr: ipip.Remote}, network); err != nil {
			return err
		}
	}
	network.NewSink = func(int) forwarder.Sink {
		return tunnel.IPIPWriter{IPv4: sockets[0].NewWriter(), IPv6: sockets[1].NewWriter(), To: ipip.Remote}
	}
	return nil
}

// join adds a tunnel to the socket of its local end, opening that if need be.
func (l links) join(path string, end tunnelEnd, remote tunnel.Remote, network *forwarder.Network) (*datagram.Socket, error) {
	s := l.ends[end]
	if s == nil {
		options := l.socketOptions(end.local.Addr())
		options.Local, options.Raw, options.Shared = end.local, end.raw, options.Shared && end.raw == 0
		socket, err := datagram.Listen(options)
		if err != nil {
			return nil, l.explain(path, err)
		}
		l.own(path, socket)
		s = &tunnelSocket{socket, map[tunnel.Remote]*forwarder.Network{}}
		l.ends[end] = s
		reader := tunnel.NewReader(socket, end.raw == 0)
		l.sources = append(l.sources, forwarder.Source{Queue: reader, Bind: func(deliver func(*forwarder.Network, []byte)) func() error {
			tagged := func(from tunnel.Remote, packet []byte) { deliver(s.networks[from], packet) }
			return func() error { return reader.Read(tagged) }
		}})
	}
	s.networks[remote] = network
	return s.Socket, nil
}
