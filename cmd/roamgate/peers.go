package main

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/roamgate/roamgate/internal/admin"
)

type peersCmd struct {
	List listPeersCmd `cmd:"" help:"List SGSNs, Diameter peers, and the far ends of tunnels."`
	Show showPeerCmd  `cmd:"" help:"Show one, in JSON."`
	End  endPeerCmd   `cmd:"" help:"End every context of an SGSN, and tell it."`
}

type tunnelsCmd struct {
	List listTunnelsCmd `cmd:"" help:"List them by their far ends."`
	Show showTunnelCmd  `cmd:"" help:"Show one, in JSON."`
	End  endTunnelCmd   `cmd:"" help:"End an L2TP tunnel with its calls, or close an IPI tunnel until its next packet."`
}

type (
	listPeersCmd   struct{ listFlags }
	listTunnelsCmd struct{ listFlags }
	showPeerCmd    struct{ idArgs }
	showTunnelCmd  struct{ idArgs }
	endPeerCmd     struct{ idArgs }
	endTunnelCmd   struct{ idArgs }
)

func (c listPeersCmd) Run(ctx context.Context) error {
	return c.list(ctx, "/v1/peers", "id kind state contexts partner")
}

func (c listTunnelsCmd) Run(ctx context.Context) error {
	return c.list(ctx, "/v1/tunnels", "id kind state contexts")
}

func (c showPeerCmd) Run(ctx context.Context) error   { return c.show(ctx, "/v1/peers") }
func (c showTunnelCmd) Run(ctx context.Context) error { return c.show(ctx, "/v1/tunnels") }
func (c endTunnelCmd) Run(ctx context.Context) error  { return c.delete(ctx, "/v1/tunnels") }

func (c endPeerCmd) Run(ctx context.Context) error {
	if c.ID == "" {
		return errors.New("give the SGSN's address")
	}
	contexts, err := (&listContextsCmd{nodeFlags: c.nodeFlags, SGSN: c.ID}).fetch(ctx)
	if err != nil {
		return err
	}
	return confirm(c.call(ctx, 24*time.Hour, func(ctx context.Context, client admin.Client) error {
		for _, x := range contexts {
			err := client.End(ctx, x.IMSI, x.NSAPI)
			if refusal, is := errors.AsType[*admin.Error](err); err != nil && (!is || refusal.Status != http.StatusNotFound) {
				return err
			}
		}
		return nil
	}), "%d contexts are ended", len(contexts))
}
