package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

const sample = `node: {id: gw1, data_dir: state}
gn: {address: 10.201.1.100, interface: eth0}
gi: {address: 10.201.2.100, interface: eth1}
cluster:
  key_file: cluster.key
  members: {gw1: "10.201.3.11:8471", gw2: "10.201.3.12:8471", gw3: "10.201.3.13:8471"}
apns:
  - name: Internet
    ipv4_pool: 10.64.0.0/10
    ipv6_pool: 2001:db8:100::/40
    dns: &dns [192.0.2.53, 192.0.2.54, "2001:db8::53"]
    static: [{imsi: 001010000000001, ipv4: 10.64.0.9}]
  - name: corp # für Firmen
    ipv4_pool: [10.64.0.0/24]
    dns: *dns
    gre: {remote: 192.0.2.9, key: 7}
`

func load(t *testing.T, dir string, content []byte) (*Config, error) {
	t.Helper()
	for name, content := range map[string][]byte{"gw.yaml": content, "cluster.key": []byte("\ufeff" + strings.Repeat("k", 32) + "\r\n"), "short.key": []byte("k")} {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Load(filepath.Join(dir, "gw.yaml"))
}

func TestTheSampleIsReadHoweverItWasSaved(t *testing.T) {
	dir := t.TempDir()
	want, err := load(t, dir, []byte(sample))
	if err != nil {
		t.Fatal(err)
	}
	internet, corp := want.APNs[0], want.APNs[1]
	if internet.Name != "internet" || internet.TUN.Name != "rg-internet" || internet.Static[0].IMSI != "001010000000001" || len(corp.DNS) != 3 ||
		corp.GRE.Local != want.Gi.Address[0] || corp.GRE.Port != 4754 || want.Gn.T3 != 3*time.Second ||
		want.Node.DataDir != filepath.Join(dir, "state") || string(want.Cluster.Key) != strings.Repeat("k", 32) {
		t.Errorf("got %+v", want)
	}
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		encoded, _ := unicode.UTF16(order, mark).NewEncoder().String(sample)
		return encoded
	}
	for name, content := range map[string]string{
		"a mark": "\ufeff" + sample, "CRLF": strings.ReplaceAll(sample, "\n", "\r\n"), "CR": strings.ReplaceAll(sample, "\n", "\r"),
		"UTF-16LE": utf16(unicode.LittleEndian, unicode.UseBOM), "UTF-16BE without a mark": utf16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		if got, err := load(t, dir, []byte(content)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAMistakeIsNamedWithItsLineAndRemedy(t *testing.T) {
	dir := t.TempDir()
	for _, tc := range [][3]string{
		{"interface: eth0", "interfase: eth0", "gw.yaml:2: gn.interfase: unknown key; the keys here are address, interface"},
		{"10.64.0.0/10", "10.64.0.0/33", `gw.yaml:9: apns[0].ipv4_pool[0]: cannot read "10.64.0.0/33": write a prefix`},
		{"10.64.0.0/10", "10.65.0.0/10", "gw.yaml:9: apns[0].ipv4_pool[0]: 10.65.0.0/10 has bits set beyond its length: write 10.64.0.0/10"},
		{"10.64.0.0/10", "10.0.0.0/8", "gw.yaml:9: apns[0].ipv4_pool[0]: 10.0.0.0/8 contains the gateway's own address"},
		{"dns: *dns", "radius: {servers: 127.0.0.1, secret: s}", "gw.yaml:15: apns[1].radius.servers[0]: 127.0.0.1 cannot be reached through the APN's link"},
		{"dns: *dns", "radius: {servers: 192.0.2.1}", "gw.yaml:15: apns[1].radius: give either secret or secret_file"},
		{"dns: *dns", "radius: {servers: 192.0.2.1, secret_file: none}", "gw.yaml:15: apns[1].radius.secret_file: "},
		{"dns: *dns", "radius: {servers: 192.0.2.1, secret: s, tries: 50}", "gw.yaml:15: apns[1].radius: an SGSN would not wait"},
		{"dns: *dns", "dhcp: {servers: 192.0.2.1}", "gw.yaml:14: apns[1].ipv4_pool: the gateway picks no IPv4 address here"},
		{"dns: *dns", "external_ranges: 10.70.0.0/24", "gw.yaml:15: apns[1].external_ranges: no server gives these out"},
		{"ipv4_pool: [10.64.0.0/24]", "foreign_agent: {care_of_address: 10.80.0.1}", "gw.yaml:14: apns[1].foreign_agent.home_agents: missing"},
		{"/40", "/64", "gw.yaml:10: apns[0].ipv6_pool[0]: 2001:db8:100::/64 is too small"},
		{"    gre: {remote: 192.0.2.9, key: 7}\n", "", "gw.yaml:14: apns[1].ipv4_pool[0]: 10.64.0.0/24 overlaps 10.64.0.0/10 of internet (line 9): choose"},
		{"name: corp", "name: INTERNET", "gw.yaml:13: apns[1].name: apns[0] has the name internet too"},
		{"key: 7}", "key: 7}\n    tun: {}", "gw.yaml:13: apns[1]: choose one link"},
		{"key: 7}", "key: 7}\n    idle_limit: 30", `gw.yaml:17: apns[1].idle_limit: cannot read "30": write a duration with its unit`},
		{"key: 7}", "key: 7}\n    mtu: 100", "gw.yaml:17: apns[1].mtu: 100 is out of range: choose from 576 to 9000"},
		{"key: 7}", "key: 7}\n    screening: [{action: drop}]", `gw.yaml:17: apns[1].screening[0].action: "drop" is not one of allow, deny`},
		{"001010000000001", "1.01E+12", `gw.yaml:12: apns[0].static[0].imsi: "1.01E+12" is no IMSI`},
		{"10.64.0.9", "172.16.0.9", "gw.yaml:12: apns[0].static[0]: 172.16.0.9 is outside the APN's ranges"},
		{"id: gw1", "id: gw9", "gw.yaml:6: cluster.members: this node, gw9, is not among them"},
		{"3.12:8471", "3.12", `gw.yaml:6: cluster.members.gw2: cannot read "10.201.3.12": write the node's own address and a port`},
		{"cluster.key", "short.key", "gw.yaml:5: cluster.key_file: the key has 1 characters and needs 32"},
		{"cluster.key", "none.key", "gw.yaml:5: cluster.key_file: open "},
		{"address: 10.201.1.100, ", "", "gw.yaml:2: gn.address: missing"},
		{"address: 10.201.1.100", "address: 0.0.0.0", "gw.yaml:2: gn.address[0]: peers cannot send to 0.0.0.0"},
		{"apns:", "admin: {listen: \"0.0.0.0:8470\"}\napns:", "gw.yaml:7: admin.listen: "},
		{"gi: {", "gn: {", "gw.yaml:3: syntax: "},
		{"  key_file", "\tkey_file", "gw.yaml:5: syntax: "},
		{"für", "f\xfcr", "gw.yaml:13: this is not UTF-8"},
		{sample, "", "gw.yaml:1: the file must hold one YAML document"},
	} {
		if _, err := load(t, dir, []byte(strings.Replace(sample, tc[0], tc[1], 1))); err == nil || !strings.Contains(err.Error(), tc[2]) {
			t.Errorf("%q: got %v\nwant %s", tc[1], err, tc[2])
		}
	}
}

func FuzzConfig(f *testing.F) {
	f.Add(strings.Replace(sample, "  key_file: cluster.key\n", "", 1))
	f.Add("gn: &a {<<: *a}\napns: &b [*b]")
	f.Fuzz(func(t *testing.T, content string) {
		if strings.Contains(content, "_file") {
			t.Skip("it would read whatever file it names")
		}
		if _, err := parse("gw.yaml", content); err != nil && !strings.HasPrefix(err.Error(), "gw.yaml:") {
			t.Errorf("the error does not say where: %v", err)
		}
	})
}

func FuzzFromOsmo(f *testing.F) {
	f.Add("log stderr\nggsn a\n gtp bind-ip 127.0.0.2\n apn b\n  type-support v4\n  ip prefix dynamic 10.0.0.1/24\n  ip dns 0 192.0.2.1\n  no shutdown\n default-apn b\n")
	f.Fuzz(func(t *testing.T, content string) {
		if yaml, _, err := FromOsmo(content); err == nil && Check("converted", yaml) != nil {
			t.Errorf("%q gives %q", content, yaml)
		}
	})
}

func TestNodesShareAllButTheirOwnKeys(t *testing.T) {
	shared := func(content string) string {
		c, err := parse("gw.yaml", content)
		if err != nil {
			t.Fatal(err)
		}
		return string(c.Shared())
	}
	first := shared("gn: {address: 192.0.2.1}\napns: [{name: a, ipv4_pool: 10.0.0.0/24, gre: {local: 192.0.2.1, remote: 192.0.2.9, key: 1}}]")
	same := "node: {id: gw2}\napns: [{gre: {key: 1, local: 192.0.2.2, remote: 192.0.2.9}, name: A, mtu: 1440, ipv4_pool: [10.0.0.0/24]}]\ngn: {address: 192.0.2.2}"
	if shared(same) != first {
		t.Error("the layout or a node's own keys count")
	}
	for _, change := range [][2]string{{"key: 1", "key: 2"}, {"/24", "/25"}, {"1440", "1400"}, {"name: A", "name: b"}, {"gn: {", "gn: {t3_response: 1s, "}} {
		if shared(strings.Replace(same, change[0], change[1], 1)) == first {
			t.Errorf("%s does not count", change[1])
		}
	}
}
