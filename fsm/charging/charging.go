// Package charging declares the machine that sums one context's usage over all
// nodes and cuts it into records (TS 29.061 11.4).
package charging

import (
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/roamgate/roamgate/fsm"
	"github.com/roamgate/roamgate/internal/value/gprs"
	"github.com/roamgate/roamgate/internal/value/usage"
)

const (
	// Name is the machine's name.
	Name = "charging"
	// Outbox is where each [Record] waits until it has been written.
	Outbox = "charging-records"
)

// ID names the account of a context.
func ID(id gprs.ChargingID) string { return strconv.FormatUint(uint64(id), 10) }

// The states of an account.
const (
	None fsm.State = "NONE"
	// Early holds usage that has overtaken its Open.
	Early   fsm.State = "EARLY"
	Running fsm.State = "OPEN"
	// Closing waits for the nodes' last reports.
	Closing fsm.State = "CLOSING"
	// Closed still takes the report of a node that was cut off.
	Closed fsm.State = "CLOSED"
)

const (
	interim fsm.Timer = "interim"
	settle  fsm.Timer = "settle"
	forget  fsm.Timer = "forget"

	settleTime = time.Second
	// LateWindow is how long after its final record an account takes reports.
	LateWindow   = 2 * time.Minute
	maxReporters = 16
)

// Context says whose usage a record holds.
type Context struct {
	ChargingID gprs.ChargingID `cbor:"1,keyasint"`
	IMSI       gprs.IMSI       `cbor:"2,keyasint"`
	MSISDN     gprs.MSISDN     `cbor:"3,keyasint,omitzero"`
	IMEI       gprs.IMEI       `cbor:"4,keyasint,omitzero"`
	APN        gprs.APN        `cbor:"5,keyasint"`
	NSAPI      gprs.NSAPI      `cbor:"6,keyasint"`
	Address    gprs.Address    `cbor:"7,keyasint"`
	SGSN       netip.Addr      `cbor:"8,keyasint"`
	QoS        gprs.QoS        `cbor:"9,keyasint"`
}

// Kind says what a record is.
type Kind string

// A context has any number of interim records, one final, and rarely late ones.
const (
	Interim Kind = "interim"
	Final   Kind = "final"
	Late    Kind = "late"
)

// Record is the usage of one context over one period. Records never overlap.
type Record struct {
	Context  Context     `cbor:"1,keyasint"`
	Sequence int         `cbor:"2,keyasint"` // within the context, from 1
	Start    time.Time   `cbor:"3,keyasint"`
	End      time.Time   `cbor:"4,keyasint,omitzero"`
	Kind     Kind        `cbor:"5,keyasint,omitzero"`
	Reason   string      `cbor:"6,keyasint,omitzero"`
	Usage    usage.Items `cbor:"7,keyasint,omitempty"`
}

// Account is the record that is being filled, and the reports taken so far.
type Account struct {
	Record    Record `cbor:"1,keyasint"`
	Reporters []Mark `cbor:"2,keyasint,omitempty"`
}

// Mark numbers the reports of one run of one node.
type Mark struct {
	Reporter uint64 `cbor:"1,keyasint"`
	Seq      uint64 `cbor:"2,keyasint"`
}

// Inputs.
type (
	// Open begins an account.
	Open struct {
		Context Context   `cbor:"1,keyasint"`
		At      time.Time `cbor:"2,keyasint"`
	}
	// Change begins a new record, for another SGSN or QoS.
	Change struct {
		Context Context `cbor:"1,keyasint"`
	}
	// Close ends an account.
	Close struct {
		Reason string    `cbor:"1,keyasint"`
		At     time.Time `cbor:"2,keyasint"`
	}
	// Report is what one node has forwarded since its last one. It is
	// repeated until it is taken, and counted once.
	Report struct {
		Mark  Mark        `cbor:"1,keyasint"`
		Usage usage.Items `cbor:"2,keyasint"`
	}
)

func (Open) SignalName() string   { return "Open" }
func (Change) SignalName() string { return "Change" }
func (Close) SignalName() string  { return "Close" }
func (Report) SignalName() string { return "Report" }
func (Record) SignalName() string { return "Record" }

// Policy is the configuration that the machine follows.
type Policy struct{ Interim time.Duration }

type step = fsm.Step[Account]

// New declares the machine.
func New(p Policy) *fsm.Machine[Account] {
	const clause = "TS 29.061 11.4"
	return fsm.Declare(fsm.Definition[Account]{
		Name: Name, Start: None,
		Table: []fsm.Row[Account]{
			{In: fsm.States{None, Early, Closed}, On: fsm.Input(p.open), To: fsm.States{Running}, Clause: clause},
			{In: fsm.States{None}, On: fsm.Input(early), To: fsm.States{Early}, Clause: clause},
			{In: fsm.States{Early, Running, Closing}, On: fsm.Input(report), Clause: clause},
			{In: fsm.States{Running}, On: fsm.Timeout(interim, func(s *step) fsm.State { return p.interim(s, "time_limit") }), Clause: clause},
			{In: fsm.States{Running}, On: fsm.Input(p.change), Clause: clause},
			{In: fsm.States{Running}, On: fsm.Input(closing), To: fsm.States{Closing}, Clause: clause},
			{In: fsm.States{Closing}, On: fsm.Timeout(settle, closed), To: fsm.States{Closed}, Clause: clause},
			{In: fsm.States{Closed}, On: fsm.Input(late), Clause: clause},
			{In: fsm.States{Early, Closed}, On: fsm.Timeout(forget, func(*step) fsm.State { return None }), To: fsm.States{None}, Clause: "ours"},
		},
	})
}

func (p Policy) open(s *step, o Open) fsm.State {
	s.Data.Record = Record{Context: o.Context, Sequence: 1, Start: o.At, Usage: s.Data.Record.Usage}
	s.Reset(forget)
	s.Set(interim, p.Interim)
	return Running
}

func early(s *step, r Report) fsm.State {
	report(s, r)
	s.Set(forget, LateWindow)
	return Early
}

func report(s *step, r Report) fsm.State {
	a := s.Data
	i := slices.IndexFunc(a.Reporters, func(m Mark) bool { return m.Reporter == r.Mark.Reporter })
	if i >= 0 && a.Reporters[i].Seq >= r.Mark.Seq {
		return fsm.Same
	} else if i >= 0 {
		a.Reporters = slices.Delete(a.Reporters, i, i+1)
	}
	a.Reporters = append(a.Reporters[max(0, len(a.Reporters)-maxReporters+1):], r.Mark)
	a.Record.Usage = a.Record.Usage.With(r.Usage...)
	return fsm.Same
}

func (p Policy) interim(s *step, reason string) fsm.State {
	s.Data.Record.End, s.Data.Record.Reason = s.Now, reason
	cut(s, Interim)
	s.Set(interim, p.Interim)
	return fsm.Same
}

func (p Policy) change(s *step, c Change) fsm.State {
	reason := "qos_change"
	if c.Context.SGSN != s.Data.Record.Context.SGSN {
		reason = "sgsn_change"
	}
	p.interim(s, reason)
	s.Data.Record.Context = c.Context
	return fsm.Same
}

func closing(s *step, c Close) fsm.State {
	s.Data.Record.End, s.Data.Record.Reason = c.At, c.Reason
	s.Reset(interim)
	s.Set(settle, settleTime)
	return Closing
}

func closed(s *step) fsm.State {
	cut(s, Final)
	s.Set(forget, LateWindow)
	return Closed
}

func late(s *step, r Report) fsm.State {
	if report(s, r); len(s.Data.Record.Usage) > 0 {
		cut(s, Late)
	}
	return fsm.Same
}

// cut posts the record and begins the next where it ended.
func cut(s *step, kind Kind) {
	r := &s.Data.Record
	r.Kind = kind
	s.Send(Outbox, "", *r)
	r.Sequence, r.Start, r.Usage = r.Sequence+1, r.End, nil
}
