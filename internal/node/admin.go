package node

import (
	"net"
	"time"

	"github.com/roamgate/roamgate/internal/admin"
)

func (n *node) openAdmin() (err error) {
	if n.adminListener, err = net.Listen("tcp", n.config.Admin.Listen.String()); err != nil {
		return n.explain("admin.listen", err)
	}
	n.closeAt(&n.rest, n.adminListener)
	if n.admin, err = admin.NewServer(n.config.Admin.TokenFile, n.log); err != nil {
		return n.explain("admin.token_file", err)
	}
	n.closeAt(&n.rest, n.admin)
	return nil
}

func (n *node) serveAdmin() error {
	n.admin.AddNode(n.cluster, n.status)
	n.admin.AddGGSN(n.ggsn.Gateway)
	if n.config.Admin.Drills {
		n.admin.AddDrills(n.ggsn.Gateway, func(offset time.Duration) { n.skew.Store(int64(offset)) })
	}
	go n.admin.Serve(n.adminListener)
	return nil
}

func (n *node) status() admin.Status {
	s := admin.Status{Status: n.cluster.Status(), GGSN: n.ggsn.Status(), Forwarder: n.pool.Counts(), Machines: map[string]admin.MachineStats{}}
	for name, m := range n.engine.Stats() {
		s.Machines[name] = admin.MachineStats{Actors: m.Actors, Discarded: m.Discarded, Restarts: m.Restarts, Quarantined: len(m.Quarantined)}
	}
	return s
}
