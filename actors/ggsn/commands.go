package ggsn

import (
	"errors"
	"net/netip"

	"github.com/roamgate/roamgate/cluster"
	"github.com/roamgate/roamgate/fsm"
	"github.com/roamgate/roamgate/fsm/pdp"
	"github.com/roamgate/roamgate/internal/value/gprs"
	"github.com/roamgate/roamgate/internal/value/ip"
)

// What operators, and the other nodes, have the leader do.

const commandService = "ggsn/command"

// Action is what a [Command] does.
type Action string

// The actions.
const (
	End    Action = "end"    // the context and those on the same address
	Modify Action = "modify" // the context's maximum bit rates
	Crash  Action = "crash"  // the context's actor, as a drill
	notify Action = "notify"
)

// Command is an order about one context.
type Command struct {
	Action   Action     `cbor:"1,keyasint"`
	IMSI     gprs.IMSI  `cbor:"2,keyasint,omitzero"`
	NSAPI    gprs.NSAPI `cbor:"3,keyasint,omitzero"`
	Uplink   gprs.Rate  `cbor:"4,keyasint,omitzero"`
	Downlink gprs.Rate  `cbor:"5,keyasint,omitzero"`
	APN      gprs.APN   `cbor:"6,keyasint,omitzero"`
	Addr     netip.Addr `cbor:"7,keyasint,omitzero"`
}

// ErrNoContext is the outcome of a command for a context that is not there.
var ErrNoContext = errors.New("there is no such context")

// Do has the leader begin a command. The SGSN may not have answered yet when
// done is called.
func (g *Gateway) Do(c Command, done func(error)) {
	request, err := fsm.Marshal(c)
	if err != nil {
		done(err)
		return
	}
	g.store.Ask(commandService, request, patience, func(missing []byte, err error) {
		if len(missing) > 0 {
			err = ErrNoContext
		}
		done(err)
	})
}

func (g *Gateway) serveCommand(request []byte, respond responder) {
	c, err := fsm.Unmarshal[Command](request)
	if _, leading := g.store.Leading(); !leading {
		err = cluster.ErrNotLeader
	}
	done := func(_ fsm.Signal, err error) { respond(nil, err) }
	id, held := g.connections.Holder(pdp.ContextKey(c.IMSI, c.NSAPI))
	switch {
	case err != nil:
		respond(nil, err)
	case c.Action == notify && g.apns[c.APN] != nil:
		g.notify(g.apns[c.APN], c.Addr, done)
	case !held:
		respond([]byte{1}, nil)
	case c.Action == End:
		g.deactivate(id, pdp.OperatorAction, done)
	case c.Action == Modify:
		g.connections.Send(id, pdp.Modify{Seq: g.nextSeq(), NSAPI: c.NSAPI, Uplink: c.Uplink, Downlink: c.Downlink}, done)
	case c.Action == Crash:
		g.connections.Crash(id, func(error) { respond(nil, nil) })
	default:
		respond(nil, errors.New("unknown action"))
	}
}

// Context describes a PDP context to an operator.
type Context struct {
	IMSI   gprs.IMSI   `json:"imsi"`
	NSAPI  gprs.NSAPI  `json:"nsapi"`
	MSISDN gprs.MSISDN `json:"msisdn,omitempty"`
	APN    gprs.APN    `json:"apn"`
	State  fsm.State   `json:"state"`
	Type   string      `json:"pdp_type"`
	gprs.Address
	TEID       gprs.TEID       `json:"teid"`
	ChargingID gprs.ChargingID `json:"charging_id"`
	SGSN       gprs.Endpoint   `json:"sgsn"`
	UserPlane  gprs.Endpoint   `json:"user_plane"`
	Class      string          `json:"traffic_class"`
	Uplink     string          `json:"max_uplink"`
	Downlink   string          `json:"max_downlink"`
	Filters    int             `json:"filters"`
}

// Contexts returns up to about limit contexts whose IMSI begins with prefix,
// in the order of their IMSIs, as this node has them.
func (g *Gateway) Contexts(prefix string, limit int) []Context {
	contexts := []Context{}
	for id := range g.connections.IDs(prefix) {
		instance, err := g.connections.Get(id)
		if err != nil {
			continue
		}
		c := &instance.Data
		for _, x := range c.Contexts {
			contexts = append(contexts, Context{
				IMSI: c.IMSI, NSAPI: x.NSAPI, MSISDN: c.MSISDN, APN: c.APN, State: instance.State, Type: c.Address.Type.String(), Address: c.Address,
				TEID: x.TEID, ChargingID: x.ChargingID, SGSN: c.SGSN, UserPlane: x.Peer, Filters: len(x.TFT),
				Class: x.QoS.Class().String(), Uplink: x.QoS.MaxRate(ip.Uplink).String(), Downlink: x.QoS.MaxRate(ip.Downlink).String(),
			})
		}
		if len(contexts) >= limit {
			break
		}
	}
	return contexts
}
