package x25

import (
	"bytes"
	"testing"
)

func FuzzParse(f *testing.F) {
	for _, packet := range []string{"\x10\x05\x0b\x04\x31\x10\x03\x42\x04\x04", "\x90\x05\x0b\x05\x00\x11\x49\x30\x02\x01\xc0", "\x10\x01\x13\x00\x00\x00\x00fine", "\x10\x01\x42x"} {
		f.Add(Record([]byte(packet)), false)
	}
	f.Fuzz(func(t *testing.T, record []byte, x75 bool) {
		packet, err := ReadRecord(bytes.NewReader(record))
		d := Dialect{X75: x75}
		p, fault := d.Parse(packet)
		if err != nil || fault != nil || len(packet) > 100 {
			return
		}
		if again, err := d.Parse(d.Encode(p)); err != nil || again.Type != p.Type || again.Channel != p.Channel || !bytes.Equal(again.Data, p.Data) || again.PS != p.PS {
			t.Errorf("%+v comes back as %+v, %v", p, again, err)
		}
	})
}
