package pdn

import (
	"net/netip"
	"sync"

	"golang.zx2c4.com/wireguard/tun"
	"golang.zx2c4.com/wireguard/tun/netstack"
)

// Stack is a host with a TCP/IP stack of its own, in user space.
type Stack struct {
	*netstack.Net
	device tun.Device

	mu     sync.Mutex
	closed bool
}

// NewStack returns a host whose packets leave through send.
func NewStack(addr netip.Addr, send func(packet []byte)) (*Stack, error) {
	const mtu = 1500
	device, network, err := netstack.CreateNetTUN([]netip.Addr{addr}, nil, mtu)
	if err != nil {
		return nil, err
	}
	go func() {
		for buffers, sizes := [][]byte{make([]byte, mtu)}, []int{0}; ; send(buffers[0][:sizes[0]]) {
			if _, err := device.Read(buffers, sizes, 0); err != nil {
				return
			}
		}
	}()
	return &Stack{Net: network, device: device}, nil
}

// Receive gives the host a packet.
func (s *Stack) Receive(packet []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed {
		_, _ = s.device.Write([][]byte{packet}, 0) // it is as if lost
	}
}

// Close ends the host.
func (s *Stack) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	return s.device.Close()
}
