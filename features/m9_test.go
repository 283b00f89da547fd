package features_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/roamgate/roamgate/features/internal/rig"
	"github.com/roamgate/roamgate/transport/diameter"
)

// certify writes name.crt and name.key. The certificate is its own authority.
func certify(t *testing.T, dir, name string, addrs ...netip.Addr) (certFile, keyFile string) {
	key := must(rsa.GenerateKey(rand.Reader, 2048))(t)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, DNSNames: []string{name}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour),
		IsCA: true, BasicConstraintsValid: true,
	}
	for _, addr := range addrs {
		template.IPAddresses = append(template.IPAddresses, addr.AsSlice())
	}
	certificate := must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))(t)
	certFile, keyFile = filepath.Join(dir, name+".crt"), filepath.Join(dir, name+".key")
	check(t, os.WriteFile(certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), 0o600),
		os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)}), 0o600))
	return certFile, keyFile
}

func awaitRun(t *testing.T, n *rig.Node, want string, args ...string) {
	t.Helper()
	check(t, rig.Await(t.Context(), func() error {
		if out, _ := n.Run(args...); !strings.Contains(out, want) {
			return fmt.Errorf("%q is not in: %s", want, out)
		}
		return nil
	}))
}

func bindAndLocate(t *testing.T, central, proxy *rig.Node) {
	must(proxy.Run("m9", "bind", "attach", "alice@example.org", "--address", "198.51.100.7", "--temporary", "203.0.113.9"))(t)
	awaitRun(t, central, "203.0.113.9", "locate", "198.51.100.7") // which only the proxy knows
	awaitRun(t, proxy, "no such user", "locate", "bob")
}

// relayed has freeDiameter connect to a central, and take the connection of a proxy.
// It listens on every address of its host.
func relayed(t *testing.T, central *rig.Rig, transport string, listen netip.Addr, at netip.AddrPort) (proxy *rig.Rig, relay *rig.Process) {
	needPrograms(t, "freeDiameterd")
	proxy = newRig(t, rig.Options{Nodes: 1, Bare: true, Isolated: central.Isolated, Beside: central})
	central.Config = fmt.Sprintf(`m9: {role: central, host: c.example.org, realm: example.org, watchdog: 1s, listen: "%s://%v:3868",
  interface: %s, peers: [{host: r.example.net, role: relay}, {host: p.example.org}]}`, transport, listen, central.Floating()["interface"])
	proxy.Config = fmt.Sprintf(`m9: {role: proxy, host: p.example.org, realm: example.org, watchdog: 1s,
  peers: [{host: r.example.net, role: relay, connect: "%s://%v"}, {host: c.example.org}]}`, transport, at)
	check(t, central.Start(t.Context()), proxy.Start(t.Context()))
	certFile, keyFile := certify(t, central.Dir, "r.example.net")
	conf := filepath.Join(central.Dir, "freeDiameter.conf")
	check(t, os.WriteFile(conf, fmt.Appendf(nil, `Identity = "r.example.net"; Realm = "example.net"; Port = %d; SecPort = 0; No_IPv6; %s; TcTimer = 2;
TLS_Cred = %q, %q; TLS_CA = %[3]q;
ConnectPeer = "c.example.org" { ConnectTo = "%[5]v"; No_TLS; };
ConnectPeer = "p.example.org" { ConnectTo = "%[6]v"; No_TLS; };
`, at.Port(), map[string]string{"tcp": "No_SCTP", "sctp": "No_TCP"}[transport], certFile, keyFile, listen, proxy.Service(rig.Gn)), 0o600))
	relay = must(central.SGSNs.Start(exec.Command("freeDiameterd", "-c", conf)))(t)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(relay.Output())
		}
	})
	return proxy, relay
}

func TestFreeDiameterRelaysBetweenTheRolesAndTsharkReadsIt(t *testing.T) {
	t.Parallel()
	central := newRig(t, rig.Options{Nodes: 1, Bare: true, Isolated: true})
	c := startCapture(t, central.SGSNs, string(rig.Gn), "tcp port 3868")
	proxy, relay := relayed(t, central, "tcp", central.Service(rig.Gn), netip.AddrPortFrom(central.Peer(rig.Gn, 0), 3868))
	bindAndLocate(t, central.Nodes[0], proxy.Nodes[0])
	time.Sleep(2500 * time.Millisecond) // the watchdog would have closed a silent connection
	if log := central.Nodes[0].Log(); strings.Contains(log, "connection is closed") {
		t.Error(log)
	}
	check(t, proxy.Nodes[0].Stop())
	awaitOutput(t, relay, "DPR")

	// Wireshark has no place for a user's own dictionary, so it gets a copy of its data.
	data := filepath.Join(t.TempDir(), "wireshark")
	must(exec.Command("cp", "-rL", "/usr/share/wireshark", data).Output())(t)
	check(t, os.WriteFile(filepath.Join(data, "diameter", "Custom.xml"), must(os.ReadFile("../packaging/wireshark/m9.xml"))(t), 0o644))
	c.values("diameter", "frame.number")
	tshark := func(filter, field string) []string {
		cmd, _ := unprivileged(t) // as root it ignores the variable
		cmd.Path, cmd.Args = must(exec.LookPath("tshark"))(t), []string{"tshark", "-n", "-r", "-", "-Y", filter, "-T", "fields", "-e", field}
		cmd.Env, cmd.Stdin = append(cmd.Env, "WIRESHARK_DATA_DIR="+data, "HOME="+cmd.Dir), must(os.Open(c.file))(t)
		return strings.Fields(string(must(cmd.Output())(t)))
	}
	check(t, os.Chmod(filepath.Dir(data), 0o755), os.Chmod(filepath.Dir(filepath.Dir(data)), 0o755))
	if got := tshark("diameter.cmd.code == 316", "diameter.MLM-PE-Contact-Point"); !slices.Contains(got, "p.example.org") {
		t.Errorf("the contact points are %q", got)
	}
	if bad := tshark(`diameter && (_ws.malformed || _ws.expert.severity >= "Warning" && !(_ws.expert.group == "Sequence"))`, "_ws.expert.message"); len(bad) > 0 {
		t.Errorf("tshark complains: %q", bad)
	}
	answers := strings.Join(c.values("diameter.flags.request == 0 && diameter.Result-Code == 2001", "diameter.cmd.code"), " ")
	expect(t, answers, "257", "280", "282", "302", "316")
}

func TestTLSAdmitsOnlyThePeerThatItsCertificateNames(t *testing.T) {
	t.Parallel()
	dir, authorities := t.TempDir(), []byte(nil)
	for _, name := range []string{"c", "p", "other"} {
		file, _ := certify(t, dir, name+".example.org")
		authorities = append(authorities, must(os.ReadFile(file))(t)...)
	}
	check(t, os.WriteFile(filepath.Join(dir, "ca"), authorities, 0o600))
	start := func(certified, rest string) *rig.Rig {
		return startRig(t, rig.Options{Nodes: 1, Bare: true, Config: fmt.Sprintf(
			`m9: {realm: example.org, ca_file: %s/ca, cert_file: %[1]s/%s.example.org.crt, key_file: %[1]s/%[2]s.example.org.key, %s}`, dir, certified, rest)})
	}
	central := start("c", `role: central, host: c.example.org, listen: "tls://${gn}:5868", peers: [{host: p.example.org}]`)
	proxy := fmt.Sprintf(`role: proxy, host: p.example.org, peers: [{host: c.example.org, connect: "tls://%v:5868"}]`, central.Service(rig.Gn))
	impostor := start("other", proxy).Nodes[0]
	awaitOutput(t, impostor.Process(), "Diameter result 3010")
	bindAndLocate(t, central.Nodes[0], start("p", proxy).Nodes[0])
}

func hasSCTP() error {
	return diameter.Endpoint{Transport: "sctp", AddrPort: netip.MustParseAddrPort("127.0.0.1:1")}.Check()
}

func TestAKernelWithoutSCTPIsNamedAtStartUp(t *testing.T) {
	t.Parallel()
	if !errors.Is(hasSCTP(), diameter.ErrNoSCTP) {
		t.Skip("this kernel has SCTP")
	}
	r := newRig(t, rig.Options{Nodes: 1, Bare: true, Config: `m9: {role: central, host: c.example.org, realm: example.org, listen: "sctp://${gn}:3868"}`})
	check(t, r.Nodes[0].Start())
	awaitOutput(t, r.Nodes[0].Process(), "this kernel has no SCTP")
	r.Nodes[0].Kill()
}

func TestGuestSCTPCarriesM9ThroughFreeDiameter(t *testing.T) {
	needGuest(t)
	central := newRig(t, rig.Options{Nodes: 1, Bare: true})
	own := netip.MustParseAddr("198.51.100.1") // SCTP needs an address that an interface has
	proxy, _ := relayed(t, central, "sctp", own, netip.AddrPortFrom(own, 3869))
	bindAndLocate(t, central.Nodes[0], proxy.Nodes[0])
}
