package datagram

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	readBatch = 64
	// The odd cache lines keep the slots from sharing one set of the cache.
	slotSize = 1<<16 + 192
)

// Reader receives from a socket.
type Reader struct {
	socket   *Socket
	from     *descriptor
	slots    []byte // only pages that datagrams reach become resident
	messages [readBatch]message
	iovecs   [readBatch]unix.Iovec
	names    [readBatch]name
	controls [readBatch]controls
	count    int
	receive  func(fd uintptr) bool // bound once, for a closure would allocate
}

// NewReader returns the socket's reader.
func (s *Socket) NewReader() *Reader {
	r := &Reader{socket: s, slots: make([]byte, readBatch*slotSize), count: readBatch}
	for i := range r.messages {
		r.iovecs[i].Base = &r.slots[i*slotSize]
		r.iovecs[i].SetLen(slotSize)
		h := &r.messages[i].header
		h.Name, h.Iov, h.Control = &r.names[i][0], &r.iovecs[i], &r.controls[i].bytes()[0]
		h.SetIovlen(1)
	}
	r.receive = r.recvmmsg
	return r
}

func (r *Reader) recvmmsg(fd uintptr) bool {
	for i := range r.count {
		h := &r.messages[i].header
		h.Namelen = uint32(len(name{}))
		h.SetControllen(int(unsafe.Sizeof(controls{})))
	}
	n, errno := mmsg(unix.SYS_RECVMMSG, fd, r.messages[:])
	r.count = max(n, 0)
	return errno != unix.EAGAIN
}

// Read waits for a batch of datagrams and passes each on. They stay valid until
// the next Read. After [Socket.Close] it returns [net.ErrClosed].
func (r *Reader) Read(deliver func(from netip.AddrPort, payload []byte)) error {
	if err := r.fill(); err != nil {
		return err
	}
	options := &r.socket.options
	for i := range r.count {
		m, control := &r.messages[i], &r.controls[i]
		payload, from, used := r.slots[i*slotSize:][:m.length], r.names[i].get(), int(m.header.Controllen)
		if stamp := control.find(used, unix.SOL_SOCKET, unix.SCM_TIMESTAMP); stamp != nil {
			if time.Since(time.Unix((*unix.Timeval)(unsafe.Pointer(&stamp[0])).Unix())) > options.MaxAge {
				continue
			}
		}
		if options.Raw != 0 && from.Addr().Is4() {
			payload = payload[int(payload[0]&15)*4:] // only IPv4 shows its header
		}
		if merged := control.find(used, unix.IPPROTO_UDP, unix.UDP_GRO); merged != nil {
			for size := int(binary.NativeEndian.Uint32(merged)); len(payload) > size; payload = payload[size:] {
				deliver(from, payload[:size:size])
			}
		}
		deliver(from, payload)
	}
	return nil
}

func (r *Reader) fill() (err error) {
	for finished := (*descriptor)(nil); ; finished, r.from = r.from, nil {
		if r.from == nil {
			if r.from, err = r.socket.oldest(finished); err != nil {
				return err
			}
		}
		if err = r.from.raw.Read(r.receive); err == nil {
			return nil
		}
		// The deadline marks a descriptor that a Claim has replaced: empty it.
		if !errors.Is(err, os.ErrDeadlineExceeded) || r.from.raw.Control(func(fd uintptr) { r.recvmmsg(fd) }) != nil {
			return net.ErrClosed
		}
		if r.count > 0 {
			return nil
		}
	}
}
