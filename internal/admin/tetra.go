package admin

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/roamgate/roamgate/actors"
	"github.com/roamgate/roamgate/actors/swmi"
	"github.com/roamgate/roamgate/cluster"
	"github.com/roamgate/roamgate/fsm/ipi"
	"github.com/roamgate/roamgate/fsm/isimm"
	"github.com/roamgate/roamgate/internal/value/tetra"
)

// Bodies of the TETRA routes.
type (
	// Outcome has no answer while the request is pending.
	Outcome struct {
		Answer *tetra.Indication `json:"answer"`
	}
	// Numbered is an indication with its place in the stream.
	Numbered struct {
		Number cluster.Revision `json:"number"`
		tetra.Indication
	}
	// Page is part of a list. Next is what to ask after, or "" at the end.
	Page[T any] struct {
		Items []T    `json:"items"`
		Next  string `json:"next,omitempty"`
	}
	// Subscriber is a record of the I-HDB. It never shows keys.
	Subscriber struct {
		isimm.Subscriber
		HasKeys bool `json:"has_keys"`
	}
	// ProfileSet is a pre-defined profile set.
	ProfileSet struct {
		Number int `json:"number"`
		tetra.Profile
	}
)

const (
	maxWait = time.Minute
	maxPage = 1000
)

// await is for the functions that call back.
func await(start func(done func(error))) error {
	result := make(chan error, 1)
	start(func(err error) { result <- err })
	err := <-result
	if errors.Is(err, swmi.ErrInvalid) {
		return Errorf(http.StatusBadRequest, "%v", err)
	}
	return err
}

func number(r *http.Request, name string, otherwise, most uint64) (uint64, error) {
	n, err := strconv.ParseUint(cmp.Or(r.FormValue(name), strconv.FormatUint(otherwise, 10)), 10, 64)
	if err != nil || n > most {
		return 0, Errorf(http.StatusBadRequest, "%s takes a whole number up to %d", name, most)
	}
	return n, nil
}

// patience returns a context that ends when the client's wait does.
func patience(r *http.Request, otherwise time.Duration) (context.Context, context.CancelFunc, error) {
	ms, err := number(r, "wait_ms", uint64(otherwise.Milliseconds()), uint64(maxWait.Milliseconds()))
	ctx, cancel := context.WithTimeout(r.Context(), time.Duration(ms)*time.Millisecond)
	return ctx, cancel, err
}

// AddTETRA adds the routes of a TETRA network's gateway.
func (s *Server) AddTETRA(g *swmi.Gateway) {
	s.Signalling("POST /v1/tetra/requests", JSON(func(r *http.Request, request tetra.Request) (o Outcome, err error) {
		ctx, cancel, err := patience(r, 15*time.Second)
		defer cancel()
		if err == nil {
			err = await(func(done func(error)) { g.Submit(request, done) })
		}
		for pause := time.Millisecond; err == nil; pause = min(pause+time.Millisecond, 50*time.Millisecond) {
			if o.Answer, err = g.Answer(request); o.Answer != nil || ctx.Err() != nil {
				break
			}
			time.Sleep(pause)
		}
		return o, err
	}))
	s.Signalling("GET /v1/tetra/indications", JSON(func(r *http.Request, _ None) ([]Numbered, error) { return indications(g, r) }))
	s.Signalling("DELETE /v1/tetra/indications", JSON(func(r *http.Request, _ None) (None, error) {
		through, err := number(r, "through", 0, 1<<63)
		if err != nil || through == 0 {
			return None{}, Errorf(http.StatusBadRequest, "through takes the number of the last indication that is dealt with")
		}
		return None{}, await(func(done func(error)) { g.Indications.Acknowledge(cluster.Revision(through), done) })
	}))

	readable(s, "subscribers", g.IHDB, func(_ string, d *isimm.Subscriber) (Subscriber, bool) {
		return Subscriber{*d, g.HasKeys(d.ITSI)}, d.Subscription != nil
	})
	readable(s, "groups", g.GHDB, func(_ string, d *isimm.GroupHome) (*isimm.GroupHome, bool) { return d, d.Group != nil })
	readable(s, "profiles", g.ProfileSets, func(id string, d *isimm.Stored[tetra.Profile]) (ProfileSet, bool) {
		n, _ := strconv.Atoi(id)
		return ProfileSet{n, d.Value}, true
	})
	readable(s, "radios", g.IVDB, func(_ string, d *isimm.Visitor) (*isimm.Visitor, bool) { return d, d.Status.Present() })
	readable(s, "attachments", g.GVDB, func(_ string, d *isimm.GroupVisit) (*isimm.GroupVisit, bool) { return d, len(d.Members) > 0 })
	readable(s, "tunnels", g.Tunnels, func(_ string, d *ipi.Tunnel) (*ipi.Tunnel, bool) { return d, true })
	readable(s, "contexts", g.Contexts, func(_ string, d *ipi.Context) (ipi.End, bool) { return d.End, d.Active })
	readable(s, "anchors", g.Anchors, func(_ string, d *ipi.Anchor) (ipi.End, bool) { return d.End, d.Active })

	writable(s, "subscribers/{id}", parse[tetra.ITSI], g.SetSubscriber)
	writable(s, "subscribers/{id}/keys", parse[tetra.ITSI], g.SetKeys)
	writable(s, "groups/{id}", parse[tetra.GTSI], g.SetGroup)
	writable(s, "profiles/{id}", strconv.Atoi, g.SetProfile)
}

// AddTETRADrills adds the crash of a subscriber's actors.
func (s *Server) AddTETRADrills(g *swmi.Gateway) {
	s.Guarded("POST /v1/drills/crash/{itsi}", JSON(func(r *http.Request, _ None) (None, error) {
		itsi, err := parse[tetra.ITSI](r.PathValue("itsi"))
		if err == nil {
			g.Crash(itsi)
		}
		return None{}, err
	}))
}

func indications(g *swmi.Gateway, r *http.Request) ([]Numbered, error) {
	ctx, cancel, waitErr := patience(r, 0)
	defer cancel()
	after, afterErr := number(r, "after", 0, 1<<63)
	limit, err := number(r, "limit", 100, maxPage)
	list := []Numbered{}
	for err = cmp.Or(waitErr, afterErr, err); err == nil; {
		letters, grown, err := g.Indications.After(cluster.Revision(after), max(int(limit), 1))
		for _, l := range letters {
			list = append(list, Numbered{l.Number, l.Signal.Indication})
		}
		if len(list) > 0 || err != nil {
			return list, err
		}
		select {
		case <-grown:
		case <-ctx.Done():
			return list, nil
		}
	}
	return nil, err
}

func parse[T any, P interface {
	*T
	UnmarshalText([]byte) error
}](text string) (value T, err error) {
	err = P(&value).UnmarshalText([]byte(text))
	return value, err
}

// readable adds the routes that list a machine's records and show one. view leaves some out.
func readable[D, V any](s *Server, name string, host *actors.Host[D], view func(id string, d *D) (V, bool)) {
	get := func(id string) (v V, shown bool) {
		if instance, err := host.Get(id); err == nil && host.Exists(id) {
			return view(id, &instance.Data)
		}
		return v, false
	}
	s.Guarded("GET /v1/tetra/"+name, JSON(func(r *http.Request, _ None) (Page[V], error) {
		page := Page[V]{Items: []V{}}
		limit, err := number(r, "limit", 100, maxPage)
		seen := uint64(0)
		for id := range host.IDsAfter(r.FormValue("prefix"), r.FormValue("after")) {
			if v, shown := get(id); shown {
				page.Items = append(page.Items, v)
			}
			if seen++; uint64(len(page.Items)) >= limit || seen >= 100*maxPage {
				page.Next = id
				break
			}
		}
		return page, err
	}))
	s.Guarded("GET /v1/tetra/"+name+"/{id}", JSON(func(r *http.Request, _ None) (V, error) {
		v, shown := get(r.PathValue("id"))
		if !shown {
			return v, Errorf(http.StatusNotFound, "there is no %q among the %s", r.PathValue("id"), name)
		}
		return v, nil
	}))
}

func writable[ID, T any](s *Server, path string, parse func(string) (ID, error), set func(ID, *T, func(error))) {
	write := func(r *http.Request, value *T) error {
		id, err := parse(r.PathValue("id"))
		if err != nil {
			return Errorf(http.StatusBadRequest, "%v", err)
		}
		return await(func(done func(error)) { set(id, value, done) })
	}
	s.Guarded("PUT /v1/tetra/"+path, JSON(func(r *http.Request, value T) (None, error) { return None{}, write(r, &value) }))
	s.Guarded("DELETE /v1/tetra/"+path, JSON(func(r *http.Request, _ None) (None, error) { return None{}, write(r, nil) }))
}
