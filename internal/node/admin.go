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
	if n.config.Admin.Drills {
		n.admin.AddDrills(func(offset time.Duration) { n.skew.Store(int64(offset)) })
	}
	if n.config.Admin.Drills && n.ggsn != nil {
		n.admin.AddGGSNDrills(n.ggsn.Gateway)
	}
	go n.admin.Serve(n.adminListener)
	return nil
}

func (n *node) status() admin.Status {
	s := admin.Status{Status: n.cluster.Status(), Forwarder: n.pool.Counts(), Machines: map[string]admin.MachineStats{}}
	if n.ggsn != nil {
		s.GGSN = n.ggsn.Status()
	}
	if n.tetra != nil {
		s.TETRA = new(n.tetra.Status())
	}
	if n.m9 != nil {
		s.M9 = n.m9.Peers()
	}
	for name, m := range n.engine.Stats() {
		s.Machines[name] = admin.MachineStats{Actors: m.Actors, Discarded: m.Discarded, Restarts: m.Restarts, Quarantined: len(m.Quarantined)}
	}
	return s
}
