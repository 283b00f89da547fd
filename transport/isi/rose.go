package isi

import (
	"bytes"
	"errors"
	"io"
)

// An ANF-ISIMM PDU travels as the argument of a ROSE invoke (X.229), in BER:
//
//	invoke { invoke id, operation 0.4.0.392.0, { source entity, destination entity, PDU } }
const (
	tagInteger  = 0x02
	tagNull     = 0x05
	tagOID      = 0x06
	tagSequence = 0x30
	tagInvoke   = 0xa1
	tagReject   = 0xa4

	mobilityManagement = 2
	// MaxAPDU is the most octets in one ROSE APDU.
	MaxAPDU = 8192
)

var operation = []byte{0x04, 0x00, 0x83, 0x08, 0x00}

// Problem is why an APDU is rejected: the tag and the value of ROSE's problem.
type Problem [2]byte

// The problems that are reported.
var (
	BadlyStructured       = Problem{0x80, 2}
	UnrecognisedOperation = Problem{0x81, 1}
	MistypedArgument      = Problem{0x81, 2}
)

func (p Problem) Error() string {
	return map[Problem]string{
		BadlyStructured:       "this is no well-formed ROSE invoke",
		UnrecognisedOperation: "the invoke is not of the ISI's operation",
		MistypedArgument:      "the invoke's argument is no PDU of ANF-ISIMM",
	}[p]
}

func element(tag byte, content ...[]byte) []byte {
	all := bytes.Join(content, nil)
	switch n := len(all); {
	case n < 0x80:
		return append([]byte{tag, byte(n)}, all...)
	case n < 0x100:
		return append([]byte{tag, 0x81, byte(n)}, all...)
	default:
		return append([]byte{tag, 0x82, byte(n >> 8), byte(n)}, all...)
	}
}

// Invoke wraps a PDU. The id has 15 bits.
func Invoke(id uint16, pdu []byte) []byte {
	number := []byte{byte(id >> 8 & 0x7f), byte(id)}
	if number[0] == 0 && number[1] < 0x80 {
		number = number[1:]
	}
	entity := []byte{mobilityManagement}
	return element(tagInvoke, element(tagInteger, number), element(tagOID, operation),
		element(tagSequence, element(0x80, entity), element(0x81, entity), element(0x82, pdu)))
}

func reject(id []byte, p Problem) []byte {
	which := element(tagNull)
	if len(id) > 0 {
		which = element(tagInteger, id)
	}
	return element(tagReject, which, element(p[0], p[1:]))
}

type byteReader interface {
	io.Reader
	io.ByteReader
}

var errLength = errors.New("a BER length is indefinite or too large")

// read returns the next element. Its length must be definite.
func read(r byteReader) (tag byte, content []byte, _ error) {
	var head [2]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return 0, nil, err
	}
	length := int(head[1])
	if more := length - 0x80; more >= 0 {
		if more == 0 || more > 4 {
			return 0, nil, errLength
		}
		for length = 0; more > 0; more-- {
			b, err := r.ReadByte()
			if err != nil {
				return 0, nil, err
			}
			length = length<<8 | int(b)
		}
	}
	if length > MaxAPDU || length < 0 {
		return 0, nil, errLength
	}
	content = make([]byte, length)
	_, err := io.ReadFull(r, content)
	return head[0], content, err
}

// fields reads elements with the given tags, and ignores extensions after them.
func fields(content []byte, tags ...byte) (values [][]byte) {
	r := bytes.NewReader(content)
	for _, want := range tags {
		tag, value, err := read(r)
		if err != nil || tag != want {
			break
		}
		values = append(values, value)
	}
	return values
}

// open returns the id and the PDU of an APDU, or its [Problem].
func open(tag byte, content []byte) (id, pdu []byte, _ error) {
	invoke := fields(content, tagInteger, tagOID, tagSequence)
	if tag != tagInvoke || len(invoke) == 0 || len(invoke[0]) > 4 {
		return nil, nil, BadlyStructured
	} else if id = invoke[0]; len(invoke) < 2 || !bytes.Equal(invoke[1], operation) {
		return id, nil, UnrecognisedOperation
	} else if len(invoke) < 3 {
		return id, nil, MistypedArgument
	}
	argument := fields(invoke[2], 0x80, 0x81, 0x82)
	if len(argument) < 3 || !bytes.Equal(argument[1], []byte{mobilityManagement}) {
		return id, nil, MistypedArgument
	}
	return id, argument[2], nil
}

// Open returns the PDU in a whole invoke.
func Open(apdu []byte) ([]byte, error) {
	r := bytes.NewReader(apdu)
	tag, content, err := read(r)
	if err != nil || r.Len() > 0 {
		return nil, BadlyStructured
	}
	_, pdu, err := open(tag, content)
	return pdu, err
}
