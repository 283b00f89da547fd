// Package admin is a node's HTTP API and its client.
package admin

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/roamgate/roamgate/cluster"
	"github.com/roamgate/roamgate/internal/text"
)

const (
	maxBody     = 64 << 10
	minTokenLen = 16
)

// Server serves the API. Each part of a node adds its own routes.
type Server struct {
	mux   *http.ServeMux
	token []byte
	log   *slog.Logger
	http  *http.Server
}

// NewServer returns a server without routes. It makes the token file if there is none.
func NewServer(tokenFile string, log *slog.Logger) (*Server, error) {
	token, err := text.ReadSecret(tokenFile)
	if errors.Is(err, fs.ErrNotExist) {
		token = []byte(rand.Text())
		err = os.WriteFile(tokenFile, append(token, '\n'), 0o600)
	}
	if err != nil {
		return nil, err
	}
	if len(token) < minTokenLen {
		return nil, fmt.Errorf("the token in %s needs %d or more characters: delete the file to have one made", tokenFile, minTokenLen)
	}
	s := &Server{mux: http.NewServeMux(), token: token, log: log}
	s.http = &http.Server{
		Handler: http.HandlerFunc(s.serve), ReadHeaderTimeout: 5 * time.Second, IdleTimeout: time.Minute,
		WriteTimeout: 10 * time.Minute, MaxHeaderBytes: 16 << 10, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	return s, nil
}

// Serve serves until [Server.Close].
func (s *Server) Serve(listener net.Listener) { _ = s.http.Serve(listener) }

// Close drops all connections.
func (s *Server) Close() error { return s.http.Close() }

func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	// A web page could point a name of its own at the loopback address.
	host, _, err := net.SplitHostPort(r.Host)
	if _, addrErr := netip.ParseAddr(host); err == nil && addrErr != nil && host != "localhost" {
		fail(w, Errorf(http.StatusMisdirectedRequest, "ask for this API by address or as localhost"))
		return
	}
	r.Body = http.MaxBytesReader(w, r.Body, maxBody)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	s.mux.ServeHTTP(w, r)
}

// Open adds a route that needs no token. It must change nothing and show no
// subscriber's data.
func (s *Server) Open(pattern string, handler http.HandlerFunc) { s.mux.Handle(pattern, handler) }

// Guarded adds a route that needs the token. Changes are logged.
func (s *Server) Guarded(pattern string, handler http.HandlerFunc) {
	s.Signalling(pattern, func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet {
			s.log.Info("admin request", "method", r.Method, "path", r.URL.EscapedPath())
		}
		handler(w, r)
	})
}

// Signalling adds a route that needs the token, and is too busy to be logged.
func (s *Server) Signalling(pattern string, handler http.HandlerFunc) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		given, _ := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
		if subtle.ConstantTimeCompare([]byte(given), s.token) != 1 {
			fail(w, Errorf(http.StatusUnauthorized, "this needs the node's token, from its admin.token_file"))
			return
		}
		handler(w, r)
	})
}

// None is a request or a response without content.
type None struct{}

// JSON makes a handler of a function from a request's body to its response.
func JSON[In, Out any](serve func(*http.Request, In) (Out, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var in In
		if r.ContentLength != 0 {
			decoder := json.NewDecoder(r.Body)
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
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(out) // the client has gone
	}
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
