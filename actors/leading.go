package actors

import (
	"context"
	"time"
)

// WhileLeading runs a task during each term that this node leads, until ctx ends
// or the task fails. It is for what cannot be in a record, such as a socket.
// The task returns when its context ends.
func (e *Engine) WhileLeading(ctx context.Context, task func(term context.Context) error) (err error) {
	const glance = 20 * time.Millisecond
	for ; ctx.Err() == nil && err == nil; time.Sleep(glance) {
		term, leading := e.store.Leading()
		if !leading {
			continue
		}
		lead, resign := context.WithCancel(ctx)
		go func() {
			defer resign()
			for now := term; leading && now == term && lead.Err() == nil; time.Sleep(glance) {
				now, leading = e.store.Leading()
			}
		}()
		err = task(lead)
		resign()
	}
	return err
}
