package mip

import (
	"bytes"
	"net/netip"
	"testing"
	"time"
)

var (
	association = Association{SPI: 256, Key: []byte("0123456789abcdef")}
	reply       = Message{Home: netip.MustParseAddr("10.90.0.9"), HomeAgent: netip.MustParseAddr("10.90.0.0"), Lifetime: time.Minute, ID: 7, NAI: "a@b"}
)

func TestEveryBitIsAuthenticated(t *testing.T) {
	datagram := reply.EncodeReply(&association)
	if m, err := Parse(datagram); err != nil || !m.Authentic(association) || m.NAI != reply.NAI {
		t.Fatal(m, err)
	}
	for bit := range 8 * len(datagram) {
		changed := bytes.Clone(datagram)
		changed[bit/8] ^= 1 << (bit % 8)
		if m, err := Parse(changed); err == nil && m.Authentic(association) {
			t.Errorf("bit %d is not", bit)
		}
	}
	if m, _ := Parse(append(datagram, extensionNAI, 1, 'x')); m.NAI != reply.NAI {
		t.Error("a NAI after the authenticator was believed")
	}
}

func FuzzParse(f *testing.F) {
	f.Add(reply.EncodeReply(&association))
	f.Add(append([]byte{1, 23: 0}, extensionMobileHome, 5, 0, 0, 1, 0, 9, extensionDeliveryMode, 0))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		m, err := Parse(datagram)
		if err != nil {
			return
		}
		if m.Authentic(Association{SPI: 256, Key: []byte("another")}) {
			t.Error("it is authentic under any key")
		}
		if back, err := Parse(m.EncodeReply(&association)); err != nil || back.ID != m.ID || back.NAI != m.NAI || back.Home != m.Home || back.Lifetime != m.Lifetime {
			t.Errorf("%+v comes back as %+v, %v", m, back, err)
		}
	})
}
