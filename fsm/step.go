package fsm

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// MaxSaved is the most signals that an instance saves.
const MaxSaved = 16

// ErrSaveFull refuses a signal that would exceed [MaxSaved].
var ErrSaveFull = errors.New("the instance has saved too many signals")

// Step is what an action sees and may do. Nothing that it does takes effect
// before the step is committed.
type Step[D any] struct {
	Now  time.Time
	Data *D

	instance *Instance[D]
	result   *Result
}

// State returns the state in which the signal was taken.
func (s *Step[D]) State() State { return s.instance.State }

// Reply answers whoever sent the signal. Nobody waits for a timer or for a
// saved signal, so their actions use [Step.Output].
func (s *Step[D]) Reply(signal Signal) { s.result.Reply = signal }

// Output gives a signal to the world outside, at most once: a crash after the
// commit loses it. What must happen needs a timer that repeats it.
func (s *Step[D]) Output(signal Signal) { s.result.Outputs = append(s.result.Outputs, signal) }

// Send gives a signal to an instance of a machine, exactly once and in order:
// it is stored by the same commit, and removed by the commit that takes it.
func (s *Step[D]) Send(machine, id string, signal Signal) {
	s.result.Mail = append(s.result.Mail, Mail{machine, id, signal})
}

// Set starts or restarts a timer.
func (s *Step[D]) Set(timer Timer, after time.Duration) {
	s.Reset(timer)
	s.instance.Timers = append(s.instance.Timers, Deadline{Timer: timer, UnixMilli: s.Now.Add(after).UnixMilli()})
}

// Reset stops timers.
func (s *Step[D]) Reset(timers ...Timer) {
	s.instance.Timers = slices.DeleteFunc(s.instance.Timers, func(d Deadline) bool {
		return slices.Contains(timers, d.Timer)
	})
}

// Mail is a signal on its way to another instance.
type Mail struct {
	Machine, ID string
	Signal      Signal
}

// Result is what a step asks to be committed and then done.
type Result struct {
	Record    []byte // nil when the instance has ended or never began
	Keys      []string
	Mail      []Mail
	Reply     Signal
	Outputs   []Signal
	Discarded int // signals that their state did not expect
}

// Step gives a signal to the instance stored in record, which is nil for an
// instance that does not exist yet.
func (m *Machine[D]) Step(record []byte, signal Signal, now time.Time) (Result, error) {
	return m.run(record, now, func(s *Step[D]) error { return m.take(s, signal) })
}

// Expire fires the timers of record that are due, the earliest first.
func (m *Machine[D]) Expire(record []byte, now time.Time) (Result, error) {
	return m.run(record, now, func(s *Step[D]) error {
		// Bounded, so that a timer that sets itself to zero cannot spin here.
		for range len(s.instance.Timers) {
			next, ok := s.instance.next()
			if !ok || next.UnixMilli > now.UnixMilli() {
				break
			}
			s.Reset(next.Timer)
			if err := m.take(s, next.Timer); err != nil {
				return err
			}
		}
		return nil
	})
}

func (m *Machine[D]) run(record []byte, now time.Time, drive func(*Step[D]) error) (Result, error) {
	instance, err := m.Decode(record)
	if err != nil {
		return Result{}, err
	}
	var result Result
	if err := drive(&Step[D]{Now: now, Data: &instance.Data, instance: instance, result: &result}); err != nil {
		return Result{}, err
	}
	if instance.State == m.def.Start {
		return result, nil
	}
	if m.def.Keys != nil {
		result.Keys = m.def.Keys(&instance.Data)
	}
	result.Record, err = m.encode(instance)
	return result, err
}

func (m *Machine[D]) take(s *Step[D], signal Signal) error {
	from := s.instance.State
	row := m.rows[cell{from, signal.SignalName()}]
	if _, timer := signal.(Timer); row == nil || row.On.timer != timer {
		s.result.Discarded++
		return nil
	}
	if row.On.act == nil {
		return s.instance.save(signal)
	}
	to := row.On.act(s, signal)
	if to == Same || to == from {
		return nil
	}
	if !slices.Contains(row.To, to) {
		return fmt.Errorf("%s: %s in %s led to %s, which its row does not list", m.def.Name, row.On.signal, from, to)
	}
	saved := s.instance.Saved
	s.instance.State, s.instance.Saved = to, nil
	if to == m.def.Start {
		*s.instance = Instance[D]{State: to}
	}
	return m.replay(s, saved)
}

// replay offers saved signals to the new state, which may save them again.
func (m *Machine[D]) replay(s *Step[D], saved []StoredSignal) error {
	reply := s.result.Reply
	for _, stored := range saved {
		signal, err := m.DecodeSignal(stored)
		if err != nil {
			return err
		}
		if err := m.take(s, signal); err != nil {
			return err
		}
	}
	s.result.Reply = reply
	return nil
}
