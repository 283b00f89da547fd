// Package path declares the machine that watches over one SGSN: whether it
// answers, and whether it has restarted (TS 29.060 7.2, 11.2 and 11.4).
package path

import (
	"time"

	"github.com/roamgate/roamgate/fsm"
	"github.com/roamgate/roamgate/fsm/pdp"
)

// The states of a path.
const (
	Unknown     fsm.State = "UNKNOWN"
	Up          fsm.State = "UP"
	EchoPending fsm.State = "ECHO-PENDING"
	Down        fsm.State = "DOWN"
)

const (
	echo    fsm.Timer = "echo"
	t3      fsm.Timer = "T3-RESPONSE"
	giveUp  fsm.Timer = "give-up"
	resweep fsm.Timer = "sweep"

	sweepRetry = 2 * time.Second
	// For this long after a restart, the counter from before it is taken for a
	// delayed message and not for another restart.
	staleWindow = 10 * time.Second
)

// Path is what is known of an SGSN.
type Path struct {
	// Epoch changes when the SGSN's contexts become void. Each context
	// remembers the epoch that it was made in.
	Epoch    pdp.Epoch  `cbor:"1,keyasint"`
	Recovery Recovery   `cbor:"2,keyasint,omitzero"`
	Former   Recovery   `cbor:"3,keyasint,omitzero"`
	Changed  time.Time  `cbor:"4,keyasint,omitzero"`
	Sweeping pdp.Reason `cbor:"5,keyasint,omitzero"`
	Seq      uint16     `cbor:"6,keyasint,omitzero"`
	Sent     int        `cbor:"7,keyasint,omitzero"` // Echo Requests since it was last heard
}

// Recovery is a restart counter, if one was given.
type Recovery struct {
	Known   bool  `cbor:"1,keyasint"`
	Counter uint8 `cbor:"2,keyasint"`
}

// Inputs.
type (
	// Heard is a message from the SGSN. Its reply is [Current].
	Heard struct{ Recovery Recovery }
	// EchoResponse is the answer to an Echo Request.
	EchoResponse struct {
		Seq      uint16
		Recovery Recovery
	}
	// Unused says that no context has this SGSN.
	Unused struct{}
	// Swept says that the contexts from before an epoch are gone.
	Swept struct{ Epoch pdp.Epoch }
)

// Outputs.
type (
	// Current is the epoch that new contexts belong to.
	Current struct{ Epoch pdp.Epoch }
	// Due asks for an [Echo] with a sequence number, or for [Unused].
	Due struct{}
	// Echo is an Echo Request: first an input, then an output for each try.
	Echo struct{ Seq uint16 }
	// Sweep asks that the SGSN's contexts of other epochs be ended.
	Sweep struct {
		Spare  pdp.Epoch
		Reason pdp.Reason
	}
	// Changed tells the operator that the path went down or came back.
	Changed struct{ Up bool }
)

func (Heard) SignalName() string        { return "Heard" }
func (EchoResponse) SignalName() string { return "EchoResponse" }
func (Unused) SignalName() string       { return "Unused" }
func (Swept) SignalName() string        { return "Swept" }
func (Current) SignalName() string      { return "Current" }
func (Due) SignalName() string          { return "Due" }
func (Echo) SignalName() string         { return "Echo" }
func (Sweep) SignalName() string        { return "Sweep" }
func (Changed) SignalName() string      { return "Changed" }

// Policy is the configuration that the machine follows.
type Policy struct {
	EchoInterval time.Duration
	T3           time.Duration
	N3           int
	// Hold is how long a path may be down before its contexts are ended.
	Hold time.Duration
}

type step = fsm.Step[Path]

// New declares the machine.
func New(p Policy) *fsm.Machine[Path] {
	known := fsm.States{Up, EchoPending, Down}
	return fsm.Declare(fsm.Definition[Path]{
		Name: "path", Start: Unknown,
		Table: []fsm.Row[Path]{
			{In: fsm.States{Unknown, Up, EchoPending, Down}, On: fsm.Input(p.heard), To: fsm.States{Up}, Clause: "TS 29.060 7.2.2, 11.4"},
			{In: known, On: fsm.Timeout(echo, p.due), Clause: "TS 29.060 7.2.1"},
			{In: fsm.States{Up, Down}, On: fsm.Input(p.echo), To: fsm.States{EchoPending}, Clause: "TS 29.060 7.2.1"},
			{In: fsm.States{EchoPending, Down}, On: fsm.Input(p.echoed), To: fsm.States{Up}, Clause: "TS 29.060 7.2.2"},
			{In: fsm.States{EchoPending}, On: fsm.Timeout(t3, p.repeat), To: fsm.States{Down}, Clause: "TS 29.060 7.6, 11.2"},
			{In: fsm.States{Down}, On: fsm.Timeout(giveUp, failed), Clause: "TS 29.060 11.2"},
			{In: known, On: fsm.Timeout(resweep, sweep), Clause: "TS 29.060 7.2.2"},
			{In: known, On: fsm.Input(swept), Clause: "TS 29.060 7.2.2"},
			{In: known, On: fsm.Input(func(*step, Unused) fsm.State { return Unknown }), To: fsm.States{Unknown}, Clause: "ours: idle peers are forgotten"},
		},
	})
}

// Restarted tells whether a counter is news of a restart.
func (p *Path) Restarted(r Recovery, now time.Time) bool {
	delayed := r == p.Former && now.Sub(p.Changed).Abs() < staleWindow
	return r.Known && p.Recovery.Known && r != p.Recovery && !delayed
}

// News tells whether a message with this counter would change what is known.
func (p *Path) News(r Recovery, now time.Time) bool {
	return p.Restarted(r, now) || r.Known && !p.Recovery.Known || p.Sent > 0
}

func (p Policy) heard(s *step, h Heard) fsm.State {
	path := s.Data
	switch {
	case s.State() == Unknown:
		path.Epoch = pdp.Epoch(s.Now.UnixMilli())
		s.Set(echo, p.EchoInterval)
	case s.State() == Down:
		s.Output(Changed{Up: true})
	}
	if path.Restarted(h.Recovery, s.Now) {
		path.Former, path.Recovery, path.Changed = path.Recovery, h.Recovery, s.Now
		newEpoch(s, pdp.SGSNRestart)
	} else if !path.Recovery.Known {
		path.Recovery = h.Recovery
	}
	path.Sent = 0
	s.Reset(t3, giveUp)
	s.Reply(Current{path.Epoch})
	return Up
}

func (p Policy) due(s *step) fsm.State {
	s.Output(Due{})
	s.Set(echo, p.EchoInterval)
	return fsm.Same
}

func (p Policy) echo(s *step, e Echo) fsm.State {
	s.Data.Seq = e.Seq
	if s.State() == Down {
		s.Output(e) // one try an interval is enough to see it come back
		return fsm.Same
	}
	return p.repeat(s)
}

func (p Policy) repeat(s *step) fsm.State {
	if s.Data.Sent >= p.N3 {
		s.Output(Changed{Up: false})
		s.Set(giveUp, p.Hold)
		return Down
	}
	s.Data.Sent++
	s.Output(Echo{s.Data.Seq})
	s.Set(t3, p.T3)
	return EchoPending
}

func (p Policy) echoed(s *step, r EchoResponse) fsm.State {
	if r.Seq != s.Data.Seq {
		return fsm.Same
	}
	return p.heard(s, Heard{r.Recovery})
}

func failed(s *step) fsm.State { return newEpoch(s, pdp.PathFailure) }

func newEpoch(s *step, why pdp.Reason) fsm.State {
	s.Data.Epoch++
	s.Data.Sweeping = why
	return sweep(s)
}

func sweep(s *step) fsm.State {
	s.Output(Sweep{s.Data.Epoch, s.Data.Sweeping})
	s.Set(resweep, sweepRetry)
	return fsm.Same
}

func swept(s *step, r Swept) fsm.State {
	if r.Epoch == s.Data.Epoch {
		s.Data.Sweeping = ""
		s.Reset(resweep)
	}
	return fsm.Same
}
