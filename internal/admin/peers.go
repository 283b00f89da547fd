package admin

import (
	"net/http"
	"slices"
	"strings"

	"github.com/roamgate/roamgate/actors"
	"github.com/roamgate/roamgate/fsm/ipi"
	"github.com/roamgate/roamgate/fsm/l2tp"
)

// Peer is another node, or a tunnel to one. Its Machine and ID name its instance, if it has one.
type Peer struct {
	ID       string `json:"id"`
	Kind     string `json:"kind"`
	State    string `json:"state"`
	Contexts int    `json:"contexts"`
	Partner  string `json:"partner,omitempty"`
	Machine  string `json:"machine,omitempty"`
}

func (s *Routes) peers() (all []Peer) {
	if s.ggsn != nil {
		for _, p := range s.ggsn.SGSNs() {
			all = append(all, Peer{p.Addr.String(), "SGSN", string(p.State), p.Connections, p.Partner, "path"})
		}
	}
	if s.m9 != nil {
		for host, connected := range s.m9.Peers() {
			all = append(all, Peer{ID: string(host), Kind: "Diameter", State: map[bool]string{true: "OPEN", false: "not connected to this node"}[connected]})
		}
	}
	return append(all, s.tunnels()...)
}

func tunnelsOf[D any](h *actors.Host[D], kind, machine string, contexts func(*D) int) (all []Peer) {
	for id := range h.IDs("") {
		if t, err := h.Get(id); err == nil {
			all = append(all, Peer{ID: id, Kind: kind, State: string(t.State), Contexts: contexts(&t.Data), Machine: machine})
		}
	}
	return all
}

func (s *Routes) tunnels() (all []Peer) {
	if s.lac != nil {
		all = tunnelsOf(s.lac.Tunnels, "L2TP", l2tp.Tunnels, func(t *l2tp.Tunnel) int { return t.Calls })
	}
	if s.tetra != nil {
		all = append(all, tunnelsOf(s.tetra.Tunnels, "IPI", ipi.Tunnels, func(t *ipi.Tunnel) int { return t.Contexts })...)
	}
	return all
}

func paged(list func() []Peer) Handler {
	return JSON(func(r *http.Request, _ None) (Page[Peer], error) {
		page := Page[Peer]{Items: []Peer{}}
		limit, err := number(r, "limit", 100, maxPage)
		for _, p := range slices.SortedFunc(slices.Values(list()), func(a, b Peer) int { return strings.Compare(a.ID, b.ID) }) {
			if !strings.HasPrefix(p.ID, r.FormValue("prefix")) || p.ID <= r.FormValue("after") {
				continue
			} else if count := len(page.Items); count >= max(int(limit), 1) {
				page.Next = page.Items[count-1].ID
				break
			}
			page.Items = append(page.Items, p)
		}
		return page, err
	})
}

// AddPeers adds the routes of peers and tunnels, of whichever parts the node has.
func (s *Routes) AddPeers() {
	s.Guarded("GET /v1/peers", paged(s.peers))
	s.Guarded("GET /v1/tunnels", paged(s.tunnels))
	s.Guarded("DELETE /v1/tunnels/{id}", JSON(func(r *http.Request, _ None) (None, error) {
		return None{}, await(func(done func(error)) {
			switch id := r.PathValue("id"); {
			case s.lac != nil && s.lac.Tunnels.Exists(id):
				s.lac.Tunnels.Relay(id, l2tp.Close{}, done)
			case s.tetra != nil && s.tetra.Tunnels.Exists(id):
				s.tetra.Tunnels.Relay(id, ipi.Close{}, done)
			default:
				done(Errorf(http.StatusNotFound, "there is no tunnel to %q", id))
			}
		})
	}))
}
