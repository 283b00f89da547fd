package admin

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"os"
	"sync"

	"golang.org/x/time/rate"
)

// maxAudit is the size at which the file becomes the one before, with ".1".
const maxAudit = 64 << 20

// audit is the log of changes, as JSON Lines.
type audit struct {
	log *slog.Logger
	// refusals are limited, or anyone could push the rest out of the file.
	refusals *rate.Limiter

	mu   sync.Mutex
	file *os.File
	name string
}

func openAudit(name string, log *slog.Logger) (*audit, error) {
	a := &audit{log: log, name: name, refusals: rate.NewLimiter(0.1, 100)}
	return a, a.open()
}

func (a *audit) open() (err error) {
	a.file, err = os.OpenFile(a.name, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	return err
}

func (a *audit) Write(line []byte) (count int, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if info, statErr := a.file.Stat(); statErr == nil && info.Size() > maxAudit {
		err = errors.Join(a.file.Close(), os.Rename(a.name, a.name+".1"), a.open())
	}
	count, writeErr := a.file.Write(line)
	if err = errors.Join(err, writeErr); err != nil {
		a.log.Error("cannot write the audit log", "error", err)
	}
	return count, err
}

func (a *audit) note(r *http.Request, by role, status int) {
	const longest = 512
	if by != administrator && !a.refusals.Allow() {
		return
	}
	target := r.URL.RequestURI()
	a.Note("admin request", slog.String("role", by.String()), slog.String("from", r.RemoteAddr), slog.String("method", r.Method),
		slog.String("path", target[:min(len(target), longest)]), slog.Int("status", status))
}

// Note writes to the node's log too.
func (a *audit) Note(what string, facts ...slog.Attr) {
	slog.New(slog.NewMultiHandler(slog.NewJSONHandler(a, nil), a.log.Handler())).LogAttrs(context.Background(), slog.LevelInfo, what, facts...)
}

// Audit notes a change that has not come through the API.
func (s *Server) Audit(what string, facts ...slog.Attr) { s.audit.Note(what, facts...) }

func (a *audit) close() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.file.Close()
}

type statusRecorder struct {
	http.ResponseWriter
	status int
}

func (r *statusRecorder) WriteHeader(status int) {
	r.status = status
	r.ResponseWriter.WriteHeader(status)
}

func (r *statusRecorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }
