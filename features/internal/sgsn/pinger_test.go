package sgsn

import (
	"testing"
	"time"
)

func TestLateRepliesWidenALossButAreNotLost(t *testing.T) {
	begin, p := time.Now(), &Pinger{}
	for i, fate := range "..x.l..x.l.." { // answered, lost, or late
		p.sent, p.late = append(p.sent, begin.Add(time.Duration(i)*time.Millisecond)), append(p.late, fate == 'l')
		p.waiting = append(p.waiting, map[rune]*Context{'x': NewContext(i)}[fate])
	}
	if got, want := p.Loss(begin, begin.Add(time.Second)), (Loss{Lost: 2, Span: 7 * time.Millisecond, Percent: 50}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
