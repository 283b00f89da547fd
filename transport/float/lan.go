// Package float lets service addresses move between the hosts of an Ethernet.
//
// An address stays on the loopback device of every node, so any of them can
// serve it, and the kernel is told not to advertise it. Only the process
// answers ARP and neighbour discovery for it, and only while it holds it. A
// process that is killed or frozen thus stops attracting traffic by itself.
package float

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// LAN is one interface and the addresses that float on it.
type LAN struct {
	*segment
	speakers []speaker
	holding  atomic.Bool
	again    chan struct{}
	stop     chan struct{}
	tasks    sync.WaitGroup
	undo     []func() error
}

// speaker speaks for the addresses of one IP version.
type speaker interface {
	// answer serves one query if holding, and fails only when closed.
	answer(holding *atomic.Bool) error
	announce()
	Close() error
}

// Open makes the addresses local, and does not yet hold them.
func Open(name string, addrs []netip.Addr) (_ *LAN, err error) {
	device, err := net.InterfaceByName(name)
	if err != nil {
		return nil, fmt.Errorf("interface %s: %w", name, unix.ENODEV)
	}
	if len(device.HardwareAddr) != 6 {
		return nil, fmt.Errorf("%s is not an Ethernet interface", name)
	}
	l := &LAN{again: make(chan struct{}, 1), stop: make(chan struct{})}
	defer func() {
		if err != nil {
			_ = l.Close()
		}
	}()
	if l.segment, err = openSegment(device); err != nil {
		return nil, err
	}
	l.undo = append(l.undo, l.close)
	for _, addr := range addrs {
		if err := l.add(device, addr); err != nil {
			return nil, fmt.Errorf("cannot float %v on %s: %w", addr, name, err)
		}
	}
	l.tasks.Go(l.repeat)
	return l, nil
}

func (l *LAN) add(device *net.Interface, addr netip.Addr) (err error) {
	own, _ := device.Addrs()
	for _, a := range own {
		if prefix, _ := netip.ParsePrefix(a.String()); prefix.Addr() == addr {
			return errors.New("the interface has it as its own address, which the kernel would advertise")
		}
	}
	var s speaker
	if addr.Is4() {
		// Answer only for the interface's own addresses, and ask only from them.
		// These stay set: another run may have left the address behind.
		for setting, value := range map[string]string{"arp_ignore": "1", "arp_announce": "2"} {
			if err := os.WriteFile("/proc/sys/net/ipv4/conf/"+device.Name+"/"+setting, []byte(value), 0); err != nil {
				return err
			}
		}
		s, err = newARPSpeaker(device, addr)
	} else {
		s, err = newNDPSpeaker(device, addr)
	}
	if err != nil {
		return err
	}
	l.speakers, l.undo = append(l.speakers, s), append(l.undo, s.Close)
	l.tasks.Go(func() {
		for s.answer(&l.holding) == nil {
			continue
		}
	})
	undo, err := MakeLocal(addr)
	if err == nil {
		l.undo = append(l.undo, undo)
	}
	return err
}

// MakeLocal puts an address on the loopback device.
func MakeLocal(addr netip.Addr) (undo func() error, _ error) {
	loopback, err := netlink.LinkByName("lo")
	if err != nil {
		return nil, err
	}
	// Host scope and deprecation keep it from becoming the source of the host's own traffic.
	local := &netlink.Addr{IPNet: netlink.NewIPNet(addr.AsSlice()), Scope: unix.RT_SCOPE_HOST}
	if addr.Is6() {
		local.Scope, local.Flags, local.ValidLft = unix.RT_SCOPE_UNIVERSE, unix.IFA_F_NODAD, 1<<32-1
	}
	return func() error { return netlink.AddrDel(loopback, local) }, errors.Join(netlink.LinkSetUp(loopback), netlink.AddrReplace(loopback, local))
}

// Announce holds the addresses, and tells the neighbours so.
func (l *LAN) Announce() {
	l.holding.Store(true)
	l.speak()
	select {
	case l.again <- struct{}{}:
	default:
	}
}

// Release stops speaking for the addresses.
func (l *LAN) Release() { l.holding.Store(false) }

func (l *LAN) speak() {
	for _, s := range l.speakers {
		if l.holding.Load() {
			s.announce()
		}
	}
}

// repeat makes up for lost announcements: soon at first, then once a second.
func (l *LAN) repeat() {
	for pause := time.Second; ; {
		select {
		case <-l.stop:
			return
		case <-l.again:
			pause = 10 * time.Millisecond
		case <-time.After(pause):
			l.speak()
			pause = min(2*pause, time.Second)
		}
	}
}

// Close gives the addresses up for good.
func (l *LAN) Close() (err error) {
	close(l.stop)
	for _, undo := range l.undo {
		err = errors.Join(err, undo())
	}
	l.tasks.Wait()
	return err
}
