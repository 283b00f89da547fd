package forwarder

import (
	"bytes"
	"net"
	"net/netip"
	"time"
)

// Where routers spread packets over all nodes, a context's first packet can reach
// a node before the context does. A doubt is such a packet, kept for a second look.
type doubt struct {
	side    *Side // or else it is from the network
	from    netip.AddrPort
	network *Network
	data    []byte
}

const (
	maxDoubts = 1024
	doubtRate = 10_000 // a second
)

// LookAgain has a packet without a context wait for catchUp, which returns when
// the table has all that was committed before the call. Call it before [Pool.Start].
func (p *Pool) LookAgain(catchUp func()) { p.catchUp, p.doubts = catchUp, make(chan doubt, maxDoubts) }

// doubts tells whether the packet is kept. The second look is the slow worker's, and the last.
func (w *worker) doubts(d doubt) bool {
	p := w.pool
	if p.doubts == nil || w == p.slow || len(d.data) > maxKept || !p.doubtRate.take(w.clock(), time.Second/doubtRate, time.Second/10) {
		return false
	}
	d.data = bytes.Clone(d.data)
	select {
	case p.doubts <- d:
		return true
	default:
		return false
	}
}

// serveDoubts catches up once for all that wait.
func (p *Pool) serveDoubts() error {
	for {
		select {
		case <-p.stop:
			return net.ErrClosed
		case first := <-p.doubts:
			waiting := []doubt{first}
			for range len(p.doubts) {
				waiting = append(waiting, <-p.doubts)
			}
			p.catchUp()
			p.slowly(func(w *worker) {
				for _, d := range waiting {
					if d.side != nil {
						w.uplink(d.side, d.from, d.data)
					} else if w.header.Parse(d.data) {
						w.counts[w.down(d.network, nil, d.data)]++
					}
				}
			})
		}
	}
}
