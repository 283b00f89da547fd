package lab

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"

	"github.com/roamgate/roamgate/features/internal/pdn"
)

const downloadSize = 16 << 20

// download is the checksums of a file at both ends.
type download struct{ sent, received [sha256.Size]byte }

func (d download) intact() bool { return d.sent == d.received }

func (d download) String() string {
	if d.intact() {
		return fmt.Sprintf("intact, SHA-256 checksum %x… at both ends", d.received[:8])
	}
	return fmt.Sprintf("DAMAGED: SHA-256 checksum %x… sent, %x… received", d.sent[:8], d.received[:8])
}

// download fetches a file to the first mobile, and calls midway on its way.
func (d *demo) download(ctx context.Context, midway func() error) (download, error) {
	const tunnelKey = 1
	c := d.contexts[0]
	mobile, err := pdn.NewStack(c.Address.IPv4, func(packet []byte) { d.sgsn.Send(c, packet) })
	if err != nil {
		return download{}, err
	}
	defer mobile.Close()
	server, err := pdn.NewStack(pdn.Host, func(packet []byte) { d.network.Send(tunnelKey, packet) })
	if err != nil {
		return download{}, err
	}
	defer server.Close()
	d.mobile.Store(mobile)
	d.server.Store(server)
	return fetch(ctx, mobile, server, pdn.Host, midway)
}

func fetch(ctx context.Context, client, server *pdn.Stack, from netip.Addr, midway func() error) (result download, err error) {
	file := make([]byte, downloadSize)
	_, _ = rand.NewChaCha8([32]byte{byte(rand.Uint32())}).Read(file) // it cannot fail
	result.sent = sha256.Sum256(file)

	address := netip.AddrPortFrom(from, 80)
	listener, err := server.ListenTCPAddrPort(address)
	if err != nil {
		return result, err
	}
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_, _ = conn.Write(file) // the reader notices
			_ = conn.Close()
		}
	}()
	conn, err := client.DialContextTCPAddrPort(ctx, address)
	if err != nil {
		return result, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	sum := sha256.New()
	if _, err := io.CopyN(sum, conn, downloadSize/4); err != nil {
		return result, fmt.Errorf("the download broke: %w", err)
	}
	// The receive window is far smaller than what is left of the file, so the
	// rest crosses the gateway during and after the interruption.
	if err := midway(); err != nil {
		return result, err
	}
	_, err = io.Copy(sum, conn)
	sum.Sum(result.received[:0])
	return result, err
}
