package main

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"time"

	"github.com/roamgate/roamgate/features/lab"
	"github.com/roamgate/roamgate/internal/value/gprs"
)

type demoCmd struct {
	Once bool `help:"Exit after the failover, and do not serve until Ctrl-C."`
}

func (demoCmd) Help() string {
	return "It needs no root and leaves nothing behind. It exits non-zero if anything was lost."
}

func (c demoCmd) Run(ctx context.Context) error {
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	return lab.Demo(ctx, lab.DemoOptions{Binary: binary, Once: c.Once, Out: os.Stdout})
}

type labCmd struct {
	SGSN sgsnCmd `cmd:"" name:"sgsn" help:"Be an SGSN: activate contexts on any GGSN, ping through them, delete them."`
}

type mobileFlags struct {
	Gateway netip.Addr `required:"" placeholder:"ADDR" help:"The GGSN's Gn address."`
	Local   netip.Addr `placeholder:"ADDR" help:"This SGSN's address; by default the one that the host would send from."`
	APN     string     `name:"apn" default:"internet" help:"The access point."`
	Type    string     `default:"ipv4" enum:"ipv4,ipv6,ipv4v6" help:"The PDP type: ipv4, ipv6 or ipv4v6."`
	IMSI    gprs.IMSI  `name:"imsi" default:"001019000000001" help:"The first IMSI."`
}

func (f mobileFlags) mobiles(count int) lab.Mobiles {
	types := map[string]gprs.PDPType{"ipv4": gprs.IPv4, "ipv6": gprs.IPv6, "ipv4v6": gprs.IPv4v6}
	return lab.Mobiles{Gateway: f.Gateway, Local: f.Local, APN: f.APN, Type: types[f.Type], First: f.IMSI, Count: count}
}

type sgsnCmd struct {
	mobileFlags
	Contexts int           `default:"1" help:"How many contexts to activate."`
	Ping     netip.Addr    `placeholder:"ADDR" help:"A host to ping through the contexts in turn."`
	Rate     int           `default:"100" help:"Pings a second, up to 10000."`
	Duration time.Duration `default:"2s" help:"How long to ping."`
	Keep     bool          `help:"Leave the contexts active."`
}

func (c sgsnCmd) Run(ctx context.Context) error {
	if c.Rate < 1 || c.Rate > 10000 || c.Contexts > 1_000_000 {
		return errors.New("--rate goes from 1 to 10000, and --contexts up to 1000000")
	}
	return lab.SGSN(ctx, lab.SGSNOptions{Mobiles: c.mobiles(c.Contexts), Ping: c.Ping, Rate: c.Rate, Duration: c.Duration, Keep: c.Keep, Out: os.Stdout})
}
