package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/roamgate/roamgate/internal/admin"
	"github.com/roamgate/roamgate/internal/value/gprs"
)

type contextsCmd struct {
	List   listContextsCmd  `cmd:"" help:"List contexts in the order of their IMSIs."`
	Modify modifyContextCmd `cmd:"" help:"Ask the SGSN for other maximum bit rates."`
	End    endContextCmd    `cmd:"" help:"Deactivate a context and those on its address, and tell the SGSN."`
}

type listContextsCmd struct {
	nodeFlags
	IMSI  string `name:"imsi" placeholder:"DIGITS" help:"Only IMSIs that begin so."`
	Limit int    `default:"100" help:"The most to list."`
	JSON  bool   `name:"json" help:"Print JSON, for scripts."`
}

func (c listContextsCmd) Run(ctx context.Context) error {
	return c.call(ctx, quick, func(ctx context.Context, client admin.Client) error {
		contexts, err := client.Contexts(ctx, c.IMSI, c.Limit)
		if err != nil {
			return err
		} else if c.JSON {
			return printJSON(contexts)
		}
		w := newTable()
		fmt.Fprintln(w, "IMSI\tNSAPI\tAPN\tADDRESS\tSGSN\tSTATE\tCLASS\tUP\tDOWN")
		for _, x := range contexts {
			addresses := cmp.Or(strings.Trim(fmt.Sprint(x.All()), "[]"), string(x.X121), x.Type)
			fmt.Fprintf(w, "%s\t%d\t%s\t%s\t%v\t%s\t%s\t%s\t%s\n", x.IMSI, x.NSAPI, x.APN, addresses, x.SGSN.Addr, x.State, x.Class, x.Uplink, x.Downlink)
		}
		return w.Flush()
	})
}

type contextArgs struct {
	nodeFlags
	IMSI  gprs.IMSI  `arg:"" name:"imsi"`
	NSAPI gprs.NSAPI `arg:"" name:"nsapi"`
}

type modifyContextCmd struct {
	contextArgs
	Uplink   gprs.Rate `placeholder:"RATE" help:"Such as 2Mbit/s."`
	Downlink gprs.Rate `placeholder:"RATE" help:"Such as 10Mbit/s."`
}

func (c modifyContextCmd) Run(ctx context.Context) error {
	return c.call(ctx, quick, func(ctx context.Context, client admin.Client) error {
		return client.Modify(ctx, c.IMSI, c.NSAPI, admin.Rates{Uplink: uint32(c.Uplink), Downlink: uint32(c.Downlink)})
	})
}

type endContextCmd struct{ contextArgs }

func (c endContextCmd) Run(ctx context.Context) error {
	return c.call(ctx, quick, func(ctx context.Context, client admin.Client) error { return client.End(ctx, c.IMSI, c.NSAPI) })
}
