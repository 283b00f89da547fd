// Seats shows the engine as a library: a booking machine of its own, run
// replicated on three nodes in this one process.
//
//	go run ./examples/seats
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/roamgate/roamgate/actors"
	"github.com/roamgate/roamgate/cluster"
	"github.com/roamgate/roamgate/fsm"
)

// The machine: a guest holds a seat, and keeps it by paying in time.

type booking struct{ Seat string }

type (
	hold   struct{ Seat string }
	pay    struct{}
	ticket struct{ Seat string }
)

func (hold) SignalName() string   { return "Hold" }
func (pay) SignalName() string    { return "Pay" }
func (ticket) SignalName() string { return "Ticket" }

const (
	none fsm.State = "NONE"
	held fsm.State = "HELD"
	paid fsm.State = "PAID"

	expiry fsm.Timer = "expiry"
)

var bookings = fsm.Declare(fsm.Definition[booking]{
	Name:  "booking",
	Start: none,
	Keys:  func(b *booking) []string { return []string{"seat " + b.Seat} },
	Table: []fsm.Row[booking]{
		{In: fsm.States{none}, On: fsm.Input(holdSeat), To: fsm.States{held}, Clause: "terms 1"},
		{In: fsm.States{held}, On: fsm.Timeout(expiry, giveUp), To: fsm.States{none}, Clause: "terms 2"},
		{In: fsm.States{held, paid}, On: fsm.Input(issueTicket), To: fsm.States{paid}, Clause: "terms 3"},
	},
})

func holdSeat(s *fsm.Step[booking], h hold) fsm.State {
	s.Data.Seat = h.Seat
	s.Set(expiry, 15*time.Minute)
	return held
}

func giveUp(*fsm.Step[booking]) fsm.State { return none }

func issueTicket(s *fsm.Step[booking], _ pay) fsm.State {
	s.Reset(expiry)
	s.Reply(ticket{s.Data.Seat})
	return paid
}

// Running it.

type server struct {
	node     *cluster.Node
	engine   *actors.Engine
	bookings *actors.Host[booking]
}

func start(config cluster.Config) (*server, error) {
	node, err := cluster.Open(config)
	if err != nil {
		return nil, err
	}
	s := &server{node: node, engine: actors.New(node, actors.Options{})}
	s.bookings, err = actors.Run(s.engine, bookings, nil)
	return s, err
}

func (s *server) stop() {
	s.engine.Close()
	_ = s.node.Close()
}

// call finds the leader by trying. These signals are safe to repeat.
func call(ctx context.Context, servers map[cluster.NodeID]*server, guest string, signal fsm.Signal) (fsm.Signal, cluster.NodeID, error) {
	for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		for id, s := range servers {
			reply, err := s.bookings.Call(ctx, guest, signal)
			if !errors.Is(err, cluster.ErrNotLeader) && !errors.Is(err, cluster.ErrUnknown) {
				return reply, id, err
			}
		}
	}
	return nil, "", ctx.Err()
}

func run(ctx context.Context, dir string) error {
	port := 20000 + rand.IntN(10000)
	members := map[cluster.NodeID]string{}
	for i, id := range []cluster.NodeID{"a", "b", "c"} {
		members[id] = fmt.Sprintf("127.0.0.1:%d", port+i)
	}
	servers := map[cluster.NodeID]*server{}
	defer func() {
		for _, s := range servers {
			s.stop()
		}
	}()
	for id := range members {
		s, err := start(cluster.Config{
			ID: id, Dir: filepath.Join(dir, string(id)), Members: members,
			Key: []byte("only for this example: use a random key"), Log: slog.New(slog.DiscardHandler),
		})
		if err != nil {
			return err
		}
		servers[id] = s
	}

	if _, _, err := call(ctx, servers, "guest-1", hold{"12A"}); err != nil {
		return err
	}
	fmt.Println("guest-1 holds 12A")
	_, leader, err := call(ctx, servers, "guest-2", hold{"12A"})
	fmt.Println("guest-2 wants it too:", err)

	for _, s := range servers {
		for !s.node.Ready() && ctx.Err() == nil {
			time.Sleep(10 * time.Millisecond)
		}
	}
	if s := servers[leader]; s != nil {
		s.stop()
		delete(servers, leader)
		fmt.Println("the leader is gone")
	}
	reply, _, err := call(ctx, servers, "guest-1", pay{})
	fmt.Printf("guest-1 pays the next one: %+v\n", reply)
	return err
}

func main() {
	dir, err := os.MkdirTemp("", "seats")
	if err != nil {
		log.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	err = errors.Join(run(ctx, dir), os.RemoveAll(dir))
	cancel()
	if err != nil {
		log.Fatal(err)
	}
}
