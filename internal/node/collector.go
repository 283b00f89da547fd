package node

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// tuneCollector lets the heap grow by a fixed amount or by a share of what is
// live, whichever is more. Go's default of doubling would collect a small
// gateway all the time. The share is what 3 KB for each context leave room for.
func tuneCollector() {
	const leastGrowth, leastPercent, mostPercent = 128 << 20, 130, 800
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(int(min(max(100*leastGrowth/max(live[0].Value.Uint64(), 1), leastPercent), mostPercent)))
	// This is garbage at once, so its cleanup runs after the next collection.
	runtime.AddCleanup(new([32]byte), func(struct{}) { tuneCollector() }, struct{}{})
}
