package node

import (
	"net/netip"

	"github.com/roamgate/roamgate/actors/ggsn"
	"github.com/roamgate/roamgate/actors/gi"
	"github.com/roamgate/roamgate/fsm/aaa"
	"github.com/roamgate/roamgate/internal/config"
	"github.com/roamgate/roamgate/transport/mip"
)

// withServers adds to an APN the servers of its network.
func withServers(apn *ggsn.APN, c *config.APN) *gi.APN {
	out := &gi.APN{APN: apn}
	if r := c.RADIUS; r != nil {
		out.RADIUS = &gi.RADIUS{
			Secret: []byte(r.Secret), Servers: endpoints(r.Servers), AccountingServers: endpoints(r.AccountingServers),
			Strict: r.Strict, Timing: aaa.Timing{Timeout: r.Timeout, Tries: r.Tries}, Interim: r.Interim, MaxStops: r.MaxStops,
		}
	}
	if d := c.DHCP; d != nil {
		out.DHCP = &gi.DHCP{Servers: d.Servers, Relay: d.Mode == "relay", Timeout: d.Timeout}
	}
	if d := c.DHCPv6; d != nil {
		out.DHCPv6 = &gi.DHCP{Servers: d.Servers}
	}
	if f := c.ForeignAgent; f != nil {
		out.ForeignAgent = &gi.ForeignAgent{HomeAgents: f.HomeAgents, MaxLifetime: f.MaxLifetime, RequireReverse: f.RequireReverse}
	}
	if h := c.HomeAgent; h != nil {
		out.HomeAgent = &gi.HomeAgent{MaxLifetime: h.MaxLifetime}
		for _, m := range h.Mobiles {
			node := gi.MobileNode{Home: m.Home, NAI: m.NAI, Association: mip.Association{SPI: m.SPI, Key: []byte(m.Key)}}
			out.HomeAgent.Mobiles = append(out.HomeAgent.Mobiles, node)
		}
	}
	return out
}

func endpoints(servers []config.Server) (all []netip.AddrPort) {
	for _, server := range servers {
		all = append(all, server.AddrPort)
	}
	return all
}
