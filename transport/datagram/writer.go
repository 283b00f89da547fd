package datagram

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"
)

const (
	writeBatch = 128
	// MaxHeader is the longest header that [Writer.Add] takes.
	MaxHeader = 24
	// The kernel's limits for one segmented send.
	maxSegments = 64
	maxTrain    = 65000
)

type outgoing struct {
	to      netip.AddrPort
	tos     uint8
	size    int
	header  [MaxHeader]byte
	headLen int
	payload []byte
}

// Writer gathers datagrams and sends them in one system call. It never waits:
// what the kernel has no room for is dropped. It belongs to one goroutine.
type Writer struct {
	socket     *Socket
	queue      [writeBatch]outgoing
	queued     int
	dropped    int
	maxSegment int // lowered when the kernel refuses one

	messages [writeBatch]message
	first    [writeBatch + 1]int // each message's first datagram
	iovecs   [2 * writeBatch]unix.Iovec
	names    [writeBatch]name
	controls [writeBatch]controls
	send     func(fd uintptr)
}

// NewWriter returns a writer for the socket.
func (s *Socket) NewWriter() *Writer {
	w := &Writer{socket: s, maxSegment: maxTrain}
	w.send = w.sendmmsg
	return w
}

// Add queues the datagram that is header and then payload. The header is
// copied; the payload must stay as it is until [Writer.Flush].
func (w *Writer) Add(to netip.AddrPort, tos uint8, header, payload []byte) {
	if w.queued == writeBatch {
		w.dropped = w.Flush()
	}
	o := &w.queue[w.queued]
	o.to, o.tos, o.payload, o.headLen, o.size = to, tos, payload, copy(o.header[:], header), len(header)+len(payload)
	w.queued++
}

// Flush sends what is queued, and returns how many were dropped since the last Flush.
func (w *Writer) Flush() (dropped int) {
	if w.queued > 0 && w.socket.control(w.send) != nil {
		w.dropped += w.queued
	}
	dropped, w.dropped, w.queued = w.dropped, 0, 0
	return dropped
}

func (w *Writer) sendmmsg(fd uintptr) {
	if !w.socket.current.Load().gso {
		w.maxSegment = 0
	}
	for count, next := w.pack(0), 0; next < count; {
		sent, errno := mmsg(unix.SYS_SENDMMSG, fd, w.messages[next:count])
		if errno == 0 {
			next += sent
			continue
		}
		start, end := w.first[next], w.first[next+1]
		switch {
		case end-start > 1 && errno == unix.EIO: // the device cannot segment
			w.maxSegment = 0
		case end-start > 1 && (errno == unix.EINVAL || errno == unix.EMSGSIZE): // a segment would need fragmenting
			w.maxSegment = w.queue[start].size - 1
		default:
			w.dropped += end - start
			next++
			continue
		}
		count, next = w.pack(start), 0
	}
}

// pack turns the queue from start onwards into messages. Equal datagrams in a
// row to one peer become one message, which passes the kernel's stack once.
func (w *Writer) pack(start int) (count int) {
	for iovecs := 0; start < w.queued; count++ {
		lead, end := &w.queue[start], w.trainEnd(start)
		h := &w.messages[count].header
		w.first[count] = start
		w.names[count].set(lead.to)
		h.Name, h.Namelen, h.Iov = &w.names[count][0], uint32(len(name{})), &w.iovecs[iovecs]
		before := iovecs
		for i := start; i < end; i++ {
			for _, part := range [2][]byte{w.queue[i].header[:w.queue[i].headLen], w.queue[i].payload} {
				if len(part) > 0 {
					w.iovecs[iovecs].Base = &part[0]
					w.iovecs[iovecs].SetLen(len(part))
					iovecs++
				}
			}
		}
		h.SetIovlen(iovecs - before)
		h.Control = &w.controls[count].bytes()[0]
		h.SetControllen(w.controls[count].describe(lead, end-start > 1))
		start = end
	}
	w.first[count] = start
	return count
}

// trainEnd returns where the run that can be segmented ends. Only its last
// datagram may be shorter than the first.
func (w *Writer) trainEnd(start int) int {
	lead, end := &w.queue[start], start+1
	for ; end < w.queued && lead.size <= w.maxSegment && end-start < maxSegments && (end-start+1)*lead.size <= maxTrain; end++ {
		next := &w.queue[end]
		if next.to != lead.to || next.tos != lead.tos || next.size > lead.size || next.size == 0 || w.queue[end-1].size != lead.size {
			break
		}
	}
	return end
}

func (c *controls) describe(o *outgoing, segmented bool) (used int) {
	var data []byte
	if segmented {
		data, used = c.add(used, unix.IPPROTO_UDP, unix.UDP_SEGMENT, 2)
		binary.NativeEndian.PutUint16(data, uint16(o.size))
	}
	if o.tos != 0 {
		level, kind := int32(unix.IPPROTO_IPV6), int32(unix.IPV6_TCLASS)
		if o.to.Addr().Is4() {
			level, kind = unix.IPPROTO_IP, unix.IP_TOS
		}
		data, used = c.add(used, level, kind, 4)
		binary.NativeEndian.PutUint32(data, uint32(o.tos))
	}
	return used
}
