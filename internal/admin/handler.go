package admin

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"time"

	"github.com/roamgate/roamgate/cluster"
)

const maxBody = 64 << 10

// Handler serves a route, and knows its bodies for the OpenAPI document.
type Handler struct {
	serve       http.HandlerFunc
	contentType string
	in, out     reflect.Type
}

// None is a request or a response without content.
type None struct{}

// JSON makes a handler of a function from a request's body to its response.
func JSON[In, Out any](serve func(*http.Request, In) (Out, error)) Handler {
	h := Handler{contentType: "application/json", in: reflect.TypeFor[In](), out: reflect.TypeFor[Out]()}
	h.serve = func(w http.ResponseWriter, r *http.Request) {
		var in In
		if r.ContentLength != 0 {
			decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBody))
			decoder.DisallowUnknownFields()
			if err := decoder.Decode(&in); err != nil {
				fail(w, Errorf(http.StatusBadRequest, "cannot read the request: %v", err))
				return
			}
		}
		out, err := serve(r, in)
		if err != nil {
			fail(w, err)
			return
		}
		_ = json.NewEncoder(w).Encode(out) // the client has gone
	}
	return h
}

// Lines makes a handler whose response is JSON Lines, for as long as serve runs.
// Its error is the response if it comes before any line.
func Lines[Out any](serve func(r *http.Request, emit func(Out) error) error) Handler {
	return Handler{contentType: "application/jsonl", out: reflect.TypeFor[Out](), serve: func(w http.ResponseWriter, r *http.Request) {
		begun, control := false, http.NewResponseController(w)
		err := serve(r, func(line Out) error {
			begun = true
			return cmp.Or(control.SetReadDeadline(time.Time{}), control.SetWriteDeadline(time.Now().Add(time.Minute)), json.NewEncoder(w).Encode(line), control.Flush())
		})
		if err != nil && !begun {
			fail(w, err)
		}
	}}
}

// Raw makes any other handler.
func Raw(contentType string, serve http.HandlerFunc) Handler {
	return Handler{contentType: contentType, serve: serve}
}

// Error is a failure as the API reports it.
type Error struct {
	Status  int    `json:"-"`
	Message string `json:"error"`
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an error with an HTTP status.
func Errorf(status int, format string, args ...any) error {
	return &Error{status, fmt.Sprintf(format, args...)}
}

func fail(w http.ResponseWriter, err error) {
	e, known := errors.AsType[*Error](err)
	if !known {
		e = &Error{http.StatusConflict, err.Error()}
		if errors.Is(err, cluster.ErrNoLeader) || errors.Is(err, cluster.ErrTimeout) || errors.Is(err, cluster.ErrBusy) || errors.Is(err, cluster.ErrClosed) {
			e.Status = http.StatusServiceUnavailable
		}
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(e.Status)
	_ = json.NewEncoder(w).Encode(e) // the client has gone
}
