package rig

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/roamgate/roamgate/packaging"
)

// maxRouted is the most nodes that the routers have a session for.
const maxRouted = 6

// ways are the routes that tell a node that it reaches its routers.
var ways = map[LAN]string{Gn: "169.254.84.1/32", Gi: "169.254.84.2/32"}

const routerConfig = `router id %[1]v;
protocol device { }
protocol kernel { merge paths on; ipv4 { export all; }; }
protocol bfd { interface "*" { interval 50 ms; multiplier 3; }; }
template bgp node { local %[1]v as 65000; bfd; passive; error wait time 1, 1; ipv4 { import all; export none; }; }
`

func (r *Rig) runBIRD(h *Host, name, config string) error {
	path := filepath.Join(r.Dir, "bird-"+name)
	if err := os.WriteFile(path, []byte(config), 0o600); err != nil {
		return err
	}
	if _, err := h.Start(exec.Command("bird", "-f", "-c", path, "-s", path+".ctl")); err != nil {
		return fmt.Errorf("routed mode needs BIRD (Debian's bird2): %w", err)
	}
	return nil
}

// startRouter makes a peer's host spread flows over the nodes that offer a route.
func (r *Rig) startRouter(h *Host, lan LAN) error {
	config := fmt.Sprintf(routerConfig, r.Peer(lan, 0))
	for i := range maxRouted {
		config += fmt.Sprintf("protocol bgp from node { neighbor %v as 65001; }\n", r.Addr(lan, firstNode+i))
	}
	return cmp.Or(h.Sysctl("net.ipv4.fib_multipath_hash_policy=1"), r.runBIRD(h, string(lan), config))
}

func (n *Node) startBIRD(number int) error {
	r := n.rig
	config := fmt.Sprintf("router id %v;\n%s", r.Addr(Cluster, number), packaging.BIRD)
	for _, lan := range []LAN{Gn, Gi} {
		config += fmt.Sprintf("protocol bgp %s from roamgate_router { local %v as 65001; neighbor %v as 65000; }\n", lan, r.Addr(lan, number), r.Peer(lan, 0))
		config += fmt.Sprintf("protocol static %s_way from roamgate_way { route %s via %v bfd; }\n", lan, ways[lan], r.Peer(lan, 0))
	}
	// The lab's service addresses are in its LANs, so no node may answer for them there.
	return cmp.Or(n.Host.Sysctl("net.ipv4.conf.all.arp_ignore=1", "net.ipv4.conf.all.arp_announce=2"), r.runBIRD(n.Host, n.label, config))
}

// SourcePorts returns how many an SGSN should send its packets from.
func (r *Rig) SourcePorts() int { return map[bool]int{true: 256}[r.Routed] }

// RoutersUse fails unless each router has that many ways to the gateway, or there are no routers.
func (r *Rig) RoutersUse(nodes int) error {
	for lan, h := range map[LAN]*Host{Gn: r.SGSNs, Gi: r.Internet} {
		if !r.Routed {
			break
		}
		if out, err := h.Run("ip", "route", "show", r.Service(lan).String()+"/32"); err != nil || strings.Count(out, "via ") != nodes {
			return cmp.Or(err, fmt.Errorf("the router on %s should have %d ways, and has: %s", lan, nodes, out))
		}
	}
	return nil
}
