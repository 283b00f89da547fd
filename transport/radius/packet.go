// Package radius is a RADIUS client's side of the wire (RFC 2865, 2866, 3579,
// 5176), with the attributes that a GGSN sends. It has no socket.
package radius

import (
	"crypto/hmac"
	"crypto/md5"
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	"layeh.com/radius"
	"layeh.com/radius/rfc2865"
	"layeh.com/radius/rfc2869"
)

// The well-known ports.
const (
	AuthenticationPort = 1812
	AccountingPort     = 1813
	DisconnectPort     = 3799
)

const (
	vendorMicrosoft = 311
	vendor3GPP      = 10415
	maxValue        = 253
)

// Secret is shared with the servers. It does not print.
type Secret []byte

func (Secret) String() string { return "(secret)" }

// Why a datagram is dropped.
var (
	ErrMalformed   = errors.New("it is not a RADIUS packet of the expected kind")
	ErrNotAsked    = errors.New("no request waits for it")
	ErrForged      = errors.New("its authenticator is wrong: check the secret")
	ErrUnprotected = errors.New("it has no Message-Authenticator")
)

// attributes adds only what has a value.
type attributes struct{ radius.Attributes }

func (a *attributes) octets(kind radius.Type, value []byte) {
	if len(value) > 0 {
		a.Add(kind, value[:min(len(value), maxValue)])
	}
}

func (a *attributes) number(kind radius.Type, value uint32) { a.Add(kind, radius.NewInteger(value)) }

func (a *attributes) of3GPP(kind byte, value []byte) {
	if len(value) > 0 && len(value) <= maxValue-6 {
		a.Add(rfc2865.VendorSpecific_Type, slices.Concat(radius.NewInteger(vendor3GPP), []byte{kind, byte(2 + len(value))}, value))
	}
}

// vendorValues returns the values of one vendor's attribute.
func vendorValues(p *radius.Packet, vendor uint32, kind byte) (values [][]byte) {
	for _, avp := range p.Attributes {
		if avp.Type != rfc2865.VendorSpecific_Type || len(avp.Attribute) < 4 || binary.BigEndian.Uint32(avp.Attribute) != vendor {
			continue
		}
		for rest := avp.Attribute[4:]; len(rest) >= 2 && rest[1] >= 2 && int(rest[1]) <= len(rest); rest = rest[rest[1]:] {
			if rest[0] == kind {
				values = append(values, rest[2:rest[1]])
			}
		}
	}
	return values
}

func address(value []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(value)
	return addr
}

// messageAuthenticator is RFC 3579 3.2's, over a packet with the given authenticator.
func messageAuthenticator(p radius.Packet, authenticator [16]byte) []byte {
	p.Authenticator, p.Attributes = authenticator, slices.Clone(p.Attributes)
	for i, avp := range p.Attributes {
		if avp.Type == rfc2869.MessageAuthenticator_Type {
			p.Attributes[i] = &radius.AVP{Type: avp.Type, Attribute: make([]byte, md5.Size)}
		}
	}
	octets, _ := p.MarshalBinary() // one that is too long fails in Encode or matches nothing
	mac := hmac.New(md5.New, p.Secret)
	mac.Write(octets)
	return mac.Sum(nil)
}

// protect puts a Message-Authenticator first, where it also defeats the
// chosen-prefix attack on the Response Authenticator.
func protect(p *radius.Packet) {
	first := &radius.AVP{Type: rfc2869.MessageAuthenticator_Type}
	p.Attributes = slices.Insert(p.Attributes, 0, first)
	first.Attribute = messageAuthenticator(*p, p.Authenticator)
}

func checkProtection(p *radius.Packet, authenticator [16]byte, required bool) error {
	switch given, present := p.Lookup(rfc2869.MessageAuthenticator_Type); {
	case present && !hmac.Equal(given, messageAuthenticator(*p, authenticator)):
		return ErrForged
	case !present && required:
		return ErrUnprotected
	}
	return nil
}
