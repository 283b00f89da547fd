package cluster

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

const pooledConns = 2

var errAbstains = errors.New("this node takes no part in elections until it has caught up")

// raftTransport is Raft's transport over our links, informed by presence.
type raftTransport struct {
	*raft.NetworkTransport
	node      *Node
	admitted  chan raft.RPC
	installed atomic.Uint64 // the index of the last snapshot that a follower took
}

func newRaftTransport(n *Node) *raftTransport {
	t := &raftTransport{node: n, admitted: make(chan raft.RPC)}
	t.NetworkTransport = raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream:                  raftStreams{n},
		Logger:                  raftLogger(n.log),
		MaxPool:                 pooledConns,
		MaxRPCsInFlight:         8,
		Timeout:                 30 * time.Second, // covers loading a large snapshot; presence cuts dead links sooner
		MsgpackUseNewTimeFormat: true,
	})
	return t
}

// Consumer implements [raft.Transport].
func (t *raftTransport) Consumer() <-chan raft.RPC { return t.admitted }

func (t *raftTransport) admit() {
	for {
		select {
		case <-t.node.ctx.Done():
			return
		case rpc := <-t.NetworkTransport.Consumer():
			t.take(rpc)
		}
	}
}

func (t *raftTransport) take(rpc raft.RPC) {
	switch request := rpc.Command.(type) {
	case *raft.AppendEntriesRequest:
		limitCommit(request)
	case *raft.RequestVoteRequest, *raft.RequestPreVoteRequest, *raft.TimeoutNowRequest:
		if !t.node.disk.enrolled.Load() {
			rpc.Respond(nil, errAbstains)
			return
		}
	}
	if _, handedOver := rpc.Command.(*raft.TimeoutNowRequest); handedOver {
		t.stand(rpc, nil)
	} else {
		t.deliver(rpc, nil)
	}
}

func (t *raftTransport) deliver(rpc raft.RPC, giveUp <-chan time.Time) bool {
	select {
	case t.admitted <- rpc:
		return true
	case <-giveUp:
	case <-t.node.ctx.Done():
	}
	return false
}

// campaign makes this node stand for election now, as a leader handing over would.
func (t *raftTransport) campaign() {
	t.stand(raft.RPC{Command: &raft.TimeoutNowRequest{RPCHeader: t.header()}, RespChan: make(chan raft.RPCResponse, 1)}, time.After(campaignPause))
}

func (t *raftTransport) header() raft.RPCHeader {
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(t.node.id), Addr: []byte(t.node.config.address())}
}

func (t *raftTransport) stand(timeoutNow raft.RPC, giveUp <-chan time.Time) {
	n := t.node
	// A candidate would sit out its election timeout, even one that has lost
	// long ago. Only a higher term makes it a follower at once, so it is asked
	// for a vote in one, with an empty log that it must refuse.
	if n.raft.State() == raft.Candidate {
		stepDown := &raft.RequestVoteRequest{RPCHeader: t.header(), Term: n.raft.CurrentTerm() + 1, LeadershipTransfer: true}
		if !t.deliver(raft.RPC{Command: stepDown, RespChan: make(chan raft.RPCResponse, 1)}, giveUp) {
			return
		}
	}
	t.deliver(timeoutNow, giveUp)
}

// RequestVote implements [raft.Transport].
func (t *raftTransport) RequestVote(id raft.ServerID, to raft.ServerAddress, args *raft.RequestVoteRequest, resp *raft.RequestVoteResponse) error {
	return t.canvass(func() error { return t.NetworkTransport.RequestVote(id, to, args, resp) })
}

// RequestPreVote implements [raft.WithPreVote].
func (t *raftTransport) RequestPreVote(id raft.ServerID, to raft.ServerAddress, args *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) error {
	return t.canvass(func() error { return t.NetworkTransport.RequestPreVote(id, to, args, resp) })
}

// TimeoutNow implements [raft.Transport].
func (t *raftTransport) TimeoutNow(id raft.ServerID, to raft.ServerAddress, args *raft.TimeoutNowRequest, resp *raft.TimeoutNowResponse) error {
	return t.canvass(func() error { return t.NetworkTransport.TimeoutNow(id, to, args, resp) })
}

// canvass tries past the pooled connections, which are dead if the peer has
// restarted: a lost vote costs a whole election timeout.
func (t *raftTransport) canvass(call func() error) (err error) {
	if !t.node.disk.enrolled.Load() {
		return errAbstains
	}
	for range pooledConns + 1 {
		if err = call(); err == nil {
			break
		}
	}
	return err
}

// AppendEntries implements [raft.Transport]. A failure is held back until the
// peer is heard again. Raft backs off for up to ten seconds after repeated
// ones, and a node that returned would wait that long to catch up.
func (t *raftTransport) AppendEntries(id raft.ServerID, to raft.ServerAddress, args *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	if err := t.checkTerm(args); err != nil {
		return err
	}
	err := t.NetworkTransport.AppendEntries(id, to, args, resp)
	for err != nil && t.node.presence.awaited(NodeID(id), Term(args.Term)) && t.node.sleep(redialPause) {
		continue
	}
	return err
}

// raftStreams implements [raft.StreamLayer].
type raftStreams struct{ node *Node }

func (s raftStreams) Accept() (net.Conn, error) {
	select {
	case c := <-s.node.links.rafts:
		return c, nil
	case <-s.node.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (s raftStreams) Dial(address raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	c, err := s.node.links.dial(string(address), raftLane)
	if err != nil {
		return nil, err
	}
	return c, nil
}

func (s raftStreams) Addr() net.Addr { return s }
func (raftStreams) Close() error     { return nil }
func (raftStreams) Network() string  { return "tcp" }
func (s raftStreams) String() string { return string(s.node.config.address()) }

// raftLogger shows Raft's log at debug level only. It repeats itself while a
// peer is down, and this package reports what matters in its own words.
func raftLogger(log *slog.Logger) hclog.Logger {
	if !log.Enabled(context.Background(), slog.LevelDebug) {
		return hclog.NewNullLogger()
	}
	return hclog.New(&hclog.LoggerOptions{Name: "raft", Output: debugWriter{log}, DisableTime: true})
}

type debugWriter struct{ log *slog.Logger }

func (w debugWriter) Write(line []byte) (int, error) {
	w.log.Debug(string(bytes.TrimSpace(line)))
	return len(line), nil
}
