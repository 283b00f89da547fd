package pdp

import (
	"slices"

	"github.com/roamgate/roamgate/fsm"
	"github.com/roamgate/roamgate/fsm/charging"
	"github.com/roamgate/roamgate/internal/value/gprs"
)

// How contexts end.

// release ends every context and keeps only the answers.
func release(s *step, why Reason) fsm.State {
	for i := range s.Data.Contexts {
		account(s, &s.Data.Contexts[i], charging.Close{Reason: string(why), At: s.Now})
	}
	*s.Data = Connection{Served: s.Data.Served, Created: s.Data.Created}
	s.Reset(t3, idle, lifetime, advert)
	s.Set(forget, AnswerHold)
	return Released
}

// dropContext ends one context, and with the last one the connection.
func dropContext(s *step, nsapi gprs.NSAPI, why Reason) fsm.State {
	c := s.Data
	context := c.Context(nsapi)
	switch {
	case context == nil:
		return fsm.Same
	case len(c.Contexts) == 1:
		return release(s, why)
	}
	account(s, context, charging.Close{Reason: string(why), At: s.Now})
	c.Contexts = slices.DeleteFunc(c.Contexts, func(x Context) bool { return x.NSAPI == nsapi })
	return fsm.Same
}

func peerLost(s *step, r PeerLost) fsm.State {
	if s.Data.SGSN.Addr != r.SGSN || s.Data.Epoch == r.Spare {
		return fsm.Same
	}
	return release(s, r.Reason)
}

func superseded(s *step, r Superseded) fsm.State {
	if r.All {
		return release(s, Replaced)
	}
	return dropContext(s, r.NSAPI, Replaced)
}

func account(s *step, context *Context, signal fsm.Signal) {
	if s.Data.Accounted {
		s.Send(charging.Name, charging.ID(context.ChargingID), signal)
	}
}

func accountChange(s *step, context *Context) {
	account(s, context, charging.Change{Context: s.Data.describe(context)})
}

func (c *Connection) describe(context *Context) charging.Context {
	return charging.Context{
		ChargingID: context.ChargingID, IMSI: c.IMSI, MSISDN: c.MSISDN, IMEI: c.IMEI, APN: c.APN,
		NSAPI: context.NSAPI, Address: c.Address, SGSN: c.SGSN.Addr, QoS: context.QoS,
	}
}
