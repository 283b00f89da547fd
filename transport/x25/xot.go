package x25

import (
	"encoding/binary"
	"fmt"
	"io"
)

// Port is XOT's. A TCP connection carries one call.
const Port = 1998

const maxPacket = 3 + 4096

// ReadRecord returns the next packet on a connection.
func ReadRecord(r io.Reader) ([]byte, error) {
	var header uint32 // a version of 0, and the length
	if err := binary.Read(r, binary.BigEndian, &header); err != nil {
		return nil, err
	} else if header > maxPacket {
		return nil, fmt.Errorf("an XOT record has the header %08x", header)
	}
	packet := make([]byte, header)
	_, err := io.ReadFull(r, packet)
	return packet, err
}

// Record returns a packet behind its header.
func Record(packet []byte) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(packet))), packet...)
}
