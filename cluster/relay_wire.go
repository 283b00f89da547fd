package cluster

import (
	"errors"
	"slices"
)

// A request frame is its id (0 if no answer is wanted), the service and the
// request. An answer frame is the id, the leader's applied index, a status,
// and the answer or the error's text.
const (
	statusOK = iota
	statusFailed
	statusKnown // and onwards: wireErrors
)

var wireErrors = []error{ErrNotLeader, ErrUnknown, ErrBusy, ErrStale, ErrTaken}

func requestFrame(id uint64, service string, request []byte) []byte {
	return append(appendField(appendNumber(make([]byte, 0, 16+len(service)+len(request)), id), service), request...)
}

// serve takes the requests of one inbound link.
func (r *relay) serve(c *link) {
	s := newStream(c)
	s.run(func(frame []byte) {
		in := reader{rest: frame}
		id, service := in.number(), string(in.field())
		if in.err != nil {
			return
		}
		r.dispatch(service, in.rest, func(answer []byte, err error) {
			if id == 0 {
				return
			}
			status := statusOK
			if i := slices.IndexFunc(wireErrors, func(known error) bool { return errors.Is(err, known) }); i >= 0 {
				status = statusKnown + i
			} else if err != nil {
				status, answer = statusFailed, []byte(err.Error())
			}
			s.send(append(appendNumber(appendNumber(appendNumber(nil, id), r.node.replica.applied.Load()), status), answer...))
		})
	})
}

func (r *relay) receiveAnswer(frame []byte) {
	in := reader{rest: frame}
	id, index, status := in.number(), in.number(), in.number()
	switch {
	case in.err != nil:
	case status == statusOK:
		r.conclude(id, index, in.rest, nil)
	case status >= statusKnown && status-statusKnown < uint64(len(wireErrors)):
		r.conclude(id, index, nil, wireErrors[status-statusKnown])
	default:
		r.conclude(id, index, nil, errors.New(string(in.rest)))
	}
}
