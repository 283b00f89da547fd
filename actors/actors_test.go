package actors_test

import (
	"bytes"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/roamgate/roamgate/actors"
	"github.com/roamgate/roamgate/cluster"
	"github.com/roamgate/roamgate/fsm"
)

// heldStore commits only when the test says so.
type heldStore struct {
	actors.Store
	table *cluster.Table
	now   time.Time
	held  []func(outcome error)
}

func (s *heldStore) Table() *cluster.Table        { return s.table }
func (s *heldStore) Now() time.Time               { return s.now }
func (*heldStore) Leading() (cluster.Term, bool)  { return 1, true }
func (*heldStore) Handle(string, cluster.Handler) {}

func (s *heldStore) Commit(txn cluster.Txn, done func(error)) {
	s.held = append(s.held, func(outcome error) {
		if outcome == nil || errors.Is(outcome, cluster.ErrUnknown) {
			outcome = errors.Join(s.table.Apply(txn.Writes), outcome)
		}
		done(outcome)
	})
}

func (s *heldStore) settle(outcome error) {
	for len(s.held) > 0 {
		next := s.held[0]
		s.held = s.held[1:]
		next(outcome)
	}
}

type (
	tally struct{ Digits string }
	add   struct{ Digit, CopyTo string }
	total struct{ Digits string }
)

func (add) SignalName() string   { return "Add" }
func (total) SignalName() string { return "Total" }

var tallies = fsm.Declare(fsm.Definition[tally]{
	Name: "tally", Start: "EMPTY",
	Table: []fsm.Row[tally]{
		{In: fsm.States{"EMPTY", "OPEN"}, To: fsm.States{"OPEN"}, Clause: "1", On: fsm.Input(func(s *fsm.Step[tally], a add) fsm.State {
			s.Data.Digits += a.Digit
			if a.Digit == "!" {
				panic("a bad digit")
			}
			if a.CopyTo != "" {
				s.Send("tally", a.CopyTo, add{Digit: a.Digit})
			}
			s.Set("close", time.Hour)
			s.Reply(total{s.Data.Digits})
			return "OPEN"
		})},
		{In: fsm.States{"OPEN"}, To: fsm.States{"EMPTY"}, Clause: "2", On: fsm.Timeout("close", func(s *fsm.Step[tally]) fsm.State {
			s.Output(total{s.Data.Digits})
			s.Send("ledger", "", total{s.Data.Digits})
			return "EMPTY"
		})},
	},
})

type bench struct {
	*testing.T
	store  *heldStore
	engine *actors.Engine
	host   *actors.Host[tally]
	log    bytes.Buffer
	seen   []string // replies, errors and outputs
}

func newBench(t *testing.T) *bench {
	b := &bench{T: t, store: &heldStore{table: cluster.NewTable(), now: time.Unix(1000, 0)}}
	b.startEngine()
	t.Cleanup(func() { b.engine.Close() })
	return b
}

func (b *bench) startEngine() {
	b.engine = actors.New(b.store, actors.Options{Manual: true, Log: slog.New(slog.NewTextHandler(&b.log, nil))})
	var err error
	b.host, err = actors.Run(b.engine, tallies, func(id string, s fsm.Signal) { b.seen = append(b.seen, id+" closed at "+s.(total).Digits) })
	if err != nil {
		b.Fatal(err)
	}
}

func (b *bench) send(id string, signal fsm.Signal) {
	b.host.Send(id, signal, func(reply fsm.Signal, err error) {
		if err != nil {
			b.seen = append(b.seen, err.Error())
		} else if reply != nil {
			b.seen = append(b.seen, id+"="+reply.(total).Digits)
		}
	})
}

func (b *bench) pass(d time.Duration) {
	b.store.now = b.store.now.Add(d)
	b.engine.Tick()
	b.store.settle(nil)
}

func (b *bench) expect(want ...string) {
	b.Helper()
	if !slices.Equal(b.seen, want) {
		b.Errorf("saw %q, want %q", b.seen, want)
	}
	b.seen = nil
}

func TestNothingIsSeenBeforeItsCommitAndWaitingBlocksNoOther(t *testing.T) {
	b := newBench(t)
	b.send("a", add{Digit: "1"})
	b.send("a", add{Digit: "2"})
	b.send("b", add{Digit: "3"})
	b.expect()
	b.store.settle(nil)
	b.expect("a=1", "b=3", "a=12")
}

func TestAFailedCommitIsSettledByTheStore(t *testing.T) {
	b := newBench(t)
	for digit, outcome := range []error{cluster.ErrNotLeader, cluster.ErrUnknown, nil} {
		b.send("a", add{Digit: string(rune('1' + digit))})
		b.store.settle(outcome)
	}
	b.expect(cluster.ErrNotLeader.Error(), cluster.ErrUnknown.Error(), "a=23")
}

func TestAPanicRestartsOneActorFromItsRecord(t *testing.T) {
	b := newBench(t)
	b.send("a", add{Digit: "1"})
	b.send("a", add{Digit: "!"})
	b.send("a", add{Digit: "2"})
	b.send("b", add{Digit: "3"})
	b.store.settle(nil)
	b.expect("a=1", actors.ErrCrashed.Error(), "b=3", "a=12")
	if log := b.log.String(); b.engine.Stats()["tally"].Restarts != 1 || !strings.Contains(log, "a bad digit") || !strings.Contains(log, "actors_test.go") {
		t.Errorf("stats %+v, log %s", b.engine.Stats(), log)
	}
}

func TestACrashLoopIsQuarantinedAloneAndForAWhile(t *testing.T) {
	b := newBench(t)
	for range 3 {
		b.send("a", add{Digit: "!"})
	}
	b.seen = nil
	b.pass(2 * time.Minute)
	b.send("a", add{Digit: "1"})
	b.send("b", add{Digit: "2"})
	b.store.settle(nil)
	b.expect(actors.ErrQuarantined.Error(), "b=2")
	if got := b.engine.Stats()["tally"].Quarantined; !slices.Equal(got, []string{"a"}) || !strings.Contains(b.log.String(), "quarantined") {
		t.Errorf("reported %q", got)
	}
	b.pass(4 * time.Minute)
	b.send("a", add{Digit: "1"})
	b.store.settle(nil)
	b.expect("a=1")
}

func TestTheMailboxIsBounded(t *testing.T) {
	b := newBench(t)
	for range actors.MaxMailbox + 1 {
		b.send("a", add{})
	}
	b.expect(cluster.ErrBusy.Error())
}

func TestUnexpectedSignalsAreCounted(t *testing.T) {
	b := newBench(t)
	b.send("a", total{})
	b.store.settle(nil)
	if got := b.engine.Stats()["tally"].Discarded; got != 1 || b.store.table.Get("tally/a").Exists() {
		t.Errorf("discarded %d", got)
	}
}

func TestIdleActorsStopAndTimersOutliveTheEngine(t *testing.T) {
	b := newBench(t)
	b.send("a", add{Digit: "1"})
	for range 3 {
		b.pass(time.Second)
	}
	if got := b.engine.Stats()["tally"].Actors; got != 0 {
		t.Errorf("%d actors still run", got)
	}
	b.engine.Close()
	b.startEngine()
	b.pass(time.Hour)
	b.pass(time.Hour)
	b.expect("a=1", "a closed at 1")

	letters, err := actors.Letters[total](b.store, "ledger", 10)
	if err != nil || len(letters) != 1 || letters[0].Signal.Digits != "1" {
		t.Fatalf("got %+v, %v", letters, err)
	}
	actors.Acknowledge(b.store, 1, letters, func(error) {})
	b.store.settle(nil)
	if left := slices.Collect(b.store.table.Scan("")); len(left) != 0 {
		t.Errorf("left behind: %+v", left)
	}
}

func TestSentSignalsArriveOnceAndInOrder(t *testing.T) {
	b := newBench(t)
	for _, digit := range []string{"1", "2", "3"} {
		b.send("a", add{digit, "b"})
	}
	b.store.settle(nil)
	for _, outcome := range []error{cluster.ErrNotLeader, cluster.ErrUnknown, nil, nil, nil} {
		b.engine.Tick()
		b.store.settle(outcome)
	}
	if got, err := b.host.Get("b"); err != nil || got.Data.Digits != "123" {
		t.Errorf("got %+v, %v", got, err)
	}
}
