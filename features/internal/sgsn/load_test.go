package sgsn

import (
	"net/netip"
	"slices"
	"testing"
)

func TestPatchedRequestsAreThoseThatWouldBeBuilt(t *testing.T) {
	id := Identity{Addr: netip.MustParseAddr("192.0.2.2")}
	// The MSISDN is made from the last six digits, and is not counted up.
	for _, i := range []int{0, 1_000_000, 99_000_000} {
		if got, want := id.Creates(NewContext(1_999_999))(i), id.Create(NewContext(1_999_999+i)).Encode(); !slices.Equal(got, want) {
			t.Errorf("%d:\n got %x\nwant %x", i, got, want)
		}
	}
}
