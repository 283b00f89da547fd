package pdp

import (
	"slices"
	"time"

	"github.com/roamgate/roamgate/fsm"
	"github.com/roamgate/roamgate/internal/value/gprs"
)

const (
	// AnswerHold outlasts any SGSN's retransmissions (T3 times N3).
	AnswerHold = 30 * time.Second
	maxAnswers = 8
)

type request interface {
	fsm.Signal
	request() Request
}

func (r Request) request() Request { return r }

// Repeat returns the answer that a request has had before. The latest answer
// never ages: nothing has happened since, so it is still true, whatever the
// clocks of two leaders say.
func (c *Connection) Repeat(r Request, now time.Time) (Answer, bool) {
	for i, answer := range c.Answers {
		if answer.Request == r && (answer.fresh(now) || i == len(c.Answers)-1) {
			return answer, true
		}
	}
	return Answer{}, false
}

func (a Answer) fresh(now time.Time) bool { return now.Sub(time.Unix(a.UnixSec, 0)) <= AnswerHold }

// once takes a request, or repeats its answer if it has come before (TS 29.060 7.6).
func once[R request](act func(*step, R) fsm.State) fsm.Trigger[Connection] {
	return fsm.Input(func(s *step, r R) fsm.State {
		if answer, repeated := s.Data.Repeat(r.request(), s.Now); repeated {
			s.Reply(answer)
			return fsm.Same
		}
		return act(s, r)
	})
}

// answer replies, and keeps the answer for repeats.
func answer(s *step, r Request, a Answer) {
	a.Request, a.UnixSec = r, s.Now.Unix()
	kept := slices.DeleteFunc(s.Data.Answers, func(old Answer) bool { return !old.fresh(s.Now) })
	s.Data.Answers = append(kept[max(0, len(kept)-maxAnswers+1):], a)
	s.Reply(a)
}

// unknown refuses a request for a context that is not there. That answer needs
// no keeping: it will be the same next time.
func unknown[R request](s *step, r R) fsm.State {
	s.Reply(Answer{Request: r.request(), Cause: gprs.NonExistent})
	return fsm.Same
}
