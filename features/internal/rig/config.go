package rig

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"

	"github.com/goccy/go-yaml"
)

// section is a part of a configuration that the rig only passes on.
type section = map[string]any

const defaultAPNs = `
apns:
  - name: internet
    ipv4_pool: 10.64.0.0/12
    ipv6_pool: 2001:db8:100::/44
    dns: [192.0.2.53, 192.0.2.54, "2001:db8::53"]
`

// Expand fills in the rig's addresses: ${gn}, ${gi}, ${sgsn}, ${sgsn2},
// ${rnc}, ${host}, ${host2}, and ${gw1} to ${gw4} on the cluster link; and its
// directory, ${dir}.
func (r *Rig) Expand(text string) string {
	link := func(index int) string { return r.Addr(Cluster, firstNode+index).String() }
	return strings.NewReplacer(
		"${gn}", r.Service(Gn).String(), "${gi}", r.Service(Gi).String(),
		"${sgsn}", r.Peer(Gn, 0).String(), "${sgsn2}", r.Peer(Gn, 1).String(), "${rnc}", r.Peer(Gn, 2).String(),
		"${host}", r.Peer(Gi, 0).String(), "${host2}", r.Peer(Gi, 1).String(),
		"${gw1}", link(0), "${gw2}", link(1), "${gw3}", link(2), "${gw4}", link(3), "${dir}", r.Dir,
	).Replace(text)
}

func (r *Rig) floating(lan LAN) section {
	if !r.Isolated {
		return section{"address": r.Service(lan).String(), "interface": "lo"}
	}
	return section{"address": []string{r.Service(lan).String(), r.Service6(lan).String()}, "interface": string(lan)}
}

func (n *Node) writeConfig() error {
	r := n.rig
	c := section{
		"node":  section{"id": string(n.ID), "data_dir": n.DataDir},
		"gn":    r.floating(Gn),
		"gi":    r.floating(Gi),
		"admin": section{"listen": n.Admin.Address, "drills": true},
	}
	if len(r.Nodes) > 1 {
		members := section{}
		for _, m := range r.Nodes {
			if !m.Retired || m == n {
				members[string(m.ID)] = m.Link.String()
			}
		}
		c["cluster"] = section{"key_file": filepath.Join(r.Dir, "cluster.key"), "members": members}
	}
	for _, text := range []string{defaultAPNs, r.Expand(r.Config)} {
		var over section
		if err := yaml.Unmarshal([]byte(text), &over); err != nil {
			return fmt.Errorf("the configuration: %w", err)
		}
		merge(c, over)
	}
	apns, _ := c["apns"].([]any)
	for i, item := range apns {
		if apn, ok := item.(section); ok && !r.TUN && apn["tun"] == nil && apn["gre"] == nil && apn["ipip"] == nil {
			apn["gre"] = section{"remote": r.Peer(Gi, 0).String(), "key": i + 1}
		}
	}
	text, err := yaml.Marshal(c)
	if err != nil {
		return err
	}
	return os.WriteFile(n.Config, text, 0o600)
}

func merge(into, from section) {
	for key, value := range from {
		have, isSection := into[key].(section)
		if more, ok := value.(section); ok && isSection {
			merge(have, more)
		} else {
			into[key] = value
		}
	}
}

// adminAddress is on loopback, which in a namespace is the node's own.
func (r *Rig) adminAddress(number int) string {
	if r.Isolated {
		return "127.0.0.1:8470"
	}
	return netip.AddrPortFrom(r.Addr(Cluster, number), 8470).String()
}
