package main

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/roamgate/roamgate/internal/admin"
	"github.com/roamgate/roamgate/internal/config"
	"github.com/roamgate/roamgate/internal/text"
)

type configCmd struct {
	Check      checkCmd      `cmd:"" help:"Check a file, and the files that it names."`
	Reload     reloadCmd     `cmd:"" help:"Have a node read its file again, as SIGHUP does, and tell the outcome."`
	ImportOsmo importOsmoCmd `cmd:"" help:"Print the configuration for an osmo-ggsn.cfg, and name what is not carried over."`
}

type checkCmd struct {
	File   string `arg:"" optional:"" default:"/etc/roamgate/roamgate.yaml" help:"By default /etc/roamgate/roamgate.yaml."`
	Config string `placeholder:"FILE" help:"The same, as the other commands take it."`
}

func (c checkCmd) Run() error {
	file := cmp.Or(c.Config, c.File)
	_, err := config.Load(file)
	return confirm(err, "%s is valid", file)
}

type reloadCmd struct{ nodeFlags }

func (c reloadCmd) Run(ctx context.Context) error {
	return c.call(ctx, slow, func(ctx context.Context, client admin.Client) error {
		_, err := admin.Call[admin.None](ctx, client, http.MethodPost, "/v1/config/reload", admin.None{})
		return confirm(err, "reloaded")
	})
}

type importOsmoCmd struct {
	File string `arg:"" help:"The osmo-ggsn.cfg."`
}

func (c importOsmoCmd) Run() error {
	content, err := text.ReadFile(c.File)
	if err != nil {
		return err
	}
	yaml, notes, err := config.FromOsmo(content)
	fmt.Print(yaml)
	for _, note := range notes {
		fmt.Fprintln(os.Stderr, "Not carried over:", note)
	}
	return err
}

type initCmd struct {
	Dir         string       `arg:"" optional:"" default:"." help:"Where to write the files."`
	Nodes       []netip.Addr `default:"10.201.3.11,10.201.3.12,10.201.3.13" placeholder:"ADDR" help:"Each node's address on the cluster link."`
	Gn          netip.Addr   `default:"10.201.1.100" help:"The address that SGSNs send to."`
	GnInterface string       `default:"eth0" help:"Where it floats."`
	Gi          netip.Addr   `default:"10.201.2.100" help:"The next hop that routers use for the pool."`
	GiInterface string       `default:"eth1" help:"Where it floats."`
	APN         string       `name:"apn" default:"internet" help:"The first access point."`
	Pool        netip.Prefix `default:"10.64.0.0/16" help:"Its IPv4 addresses."`
	DataDir     string       `default:"/var/lib/roamgate" help:"Where each node keeps its records."`
}

func (c initCmd) Run() error {
	gateway := fmt.Sprintf("gn: {address: %q, interface: %q}\ngi: {address: %q, interface: %q}\napns:\n  - name: %q\n    ipv4_pool: %q\n", c.Gn, c.GnInterface, c.Gi, c.GiInterface, c.APN, c.Pool)
	if err := config.Check("the new configuration", gateway); err != nil {
		return err
	}
	var members strings.Builder
	for i, addr := range c.Nodes {
		if slices.Index(c.Nodes, addr) != i || i >= config.MaxMembers || addr.IsUnspecified() {
			return fmt.Errorf("give up to %d nodes, each with an address of its own", config.MaxMembers)
		}
		fmt.Fprintf(&members, "    gw%d: %q\n", i+1, netip.AddrPortFrom(addr, 8471))
	}
	files := map[string][]byte{"cluster.key": newSecret()}
	for i := range c.Nodes {
		files[fmt.Sprintf("gw%d.yaml", i+1)] = fmt.Appendf(nil, "node: {id: gw%d, data_dir: %q}\ncluster:\n  key_file: cluster.key\n  members:\n%s%s", i+1, c.DataDir, &members, gateway)
	}
	return confirm(createAll(c.Dir, files), "Wrote %d configurations and cluster.key to %s.\nOn each node, install its file as /etc/roamgate/roamgate.yaml, with cluster.key beside it.", len(c.Nodes), c.Dir)
}
