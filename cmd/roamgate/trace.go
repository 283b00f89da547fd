package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/roamgate/roamgate/actors/trace"
	"github.com/roamgate/roamgate/internal/admin"
)

type traceCmd struct {
	nodeFlags
	IMSI     string        `name:"imsi" xor:"who" required:"" help:"A GPRS subscriber."`
	ITSI     string        `name:"itsi" xor:"who" required:"" help:"A TETRA subscriber, such as 262-1-1001."`
	Pcap     string        `placeholder:"FILE" help:"Write the messages there too, as pcapng. They may hold a password."`
	Duration time.Duration `default:"24h" help:"How long to follow, unless Ctrl-C comes first."`
	JSON     bool          `name:"json" help:"Print JSON Lines, for scripts."`
}

func (c traceCmd) Run(ctx context.Context) error {
	record := func(trace.Event) error { return nil }
	if c.Pcap != "" {
		file, err := os.OpenFile(c.Pcap, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		if err != nil {
			return err
		}
		defer file.Close()
		w, err := pcapgo.NewNgWriter(file, layers.LinkTypeRaw)
		if err != nil {
			return err
		}
		record = func(e trace.Event) (err error) {
			if e.Packet != nil {
				err = w.WritePacket(gopacket.CaptureInfo{Timestamp: e.Time, CaptureLength: len(e.Packet), Length: len(e.Packet)}, e.Packet)
			}
			return cmp.Or(err, w.Flush())
		}
	}
	return c.call(ctx, c.Duration, func(ctx context.Context, client admin.Client) error {
		err := admin.Stream(ctx, client, http.MethodGet, "/v1/trace?"+url.Values{"imsi": {c.IMSI}, "itsi": {c.ITSI}}.Encode(), nil, func(e trace.Event) error {
			if err := record(e); err != nil || c.JSON {
				return cmp.Or(err, json.NewEncoder(os.Stdout).Encode(e))
			} else if e.Missed > 0 {
				fmt.Printf("(%d events were too many)\n", e.Missed)
			}
			_, err := fmt.Println(e.Time.Local().Format("15:04:05.000"), e.Node, printable(e.Text))
			return err
		})
		if ctx.Err() != nil {
			return nil
		}
		return cmp.Or(err, errors.New("the node has ended the trace"))
	})
}
