package lab

import (
	"context"
	"io"
	"time"

	"github.com/roamgate/roamgate/features/internal/bench"
)

// BenchOptions adjust [Bench].
type BenchOptions struct {
	Binary   string   // roamgate
	Only     []string // parts; all, if empty
	Rounds   int
	Duration time.Duration // of one turn
	Contexts int           // of the part that measures scale
	Out      io.Writer
}

// BenchParts returns the names of the benchmark's parts.
func BenchParts() []string { return bench.Parts() }

// Bench measures Roamgate, osmo-ggsn and the kernel in turns. A missed target
// is printed as such, and is no error.
func Bench(ctx context.Context, o BenchOptions) error { return bench.Run(ctx, bench.Options(o)) }
