package datagram

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// message is the kernel's struct mmsghdr.
type message struct {
	header unix.Msghdr
	length uint32
}

// mmsg makes a call that never blocks, so the scheduler need not hear of it.
func mmsg(call, fd uintptr, messages []message) (int, unix.Errno) {
	for {
		n, _, errno := unix.RawSyscall6(call, fd, uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), unix.MSG_DONTWAIT, 0, 0)
		if errno != unix.EINTR {
			return int(n), errno
		}
	}
}

// name is a sockaddr_in or a sockaddr_in6.
type name [unix.SizeofSockaddrInet6]byte

func (n *name) get() netip.AddrPort {
	port := binary.BigEndian.Uint16(n[2:])
	if binary.NativeEndian.Uint16(n[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(n[4:])), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16([16]byte(n[8:])), port)
}

func (n *name) set(a netip.AddrPort) {
	*n = name{}
	binary.BigEndian.PutUint16(n[2:], a.Port())
	if a.Addr().Is4() {
		binary.NativeEndian.PutUint16(n[:], unix.AF_INET)
		*(*[4]byte)(n[4:]) = a.Addr().As4()
	} else {
		binary.NativeEndian.PutUint16(n[:], unix.AF_INET6)
		*(*[16]byte)(n[8:]) = a.Addr().As16()
	}
}

// controls holds a datagram's control messages, aligned as the kernel wants.
type controls [8]uint64

func (c *controls) bytes() []byte { return (*[unsafe.Sizeof(*c)]byte)(unsafe.Pointer(c))[:] }

// add starts a control message at offset at, and returns its data and its end.
func (c *controls) add(at int, level, kind int32, size int) ([]byte, int) {
	header := (*unix.Cmsghdr)(unsafe.Pointer(&c.bytes()[at]))
	header.Level, header.Type = level, kind
	header.SetLen(unix.CmsgLen(size))
	return c.bytes()[at+unix.CmsgLen(0):], at + unix.CmsgSpace(size)
}

// find returns the data of a control message among the first used octets.
func (c *controls) find(used int, level, kind int32) []byte {
	for at := 0; at+unix.CmsgLen(0) <= used; {
		header := (*unix.Cmsghdr)(unsafe.Pointer(&c.bytes()[at]))
		if header.Level == level && header.Type == kind {
			return c.bytes()[at+unix.CmsgLen(0):]
		}
		at += unix.CmsgSpace(int(header.Len) - unix.CmsgLen(0))
	}
	return nil
}
