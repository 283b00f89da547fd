package features_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/roamgate/roamgate/features"
	"github.com/roamgate/roamgate/fsm"
	"github.com/roamgate/roamgate/fsm/aaa"
	"github.com/roamgate/roamgate/fsm/charging"
	"github.com/roamgate/roamgate/fsm/dhcp"
	"github.com/roamgate/roamgate/fsm/mip"
	"github.com/roamgate/roamgate/fsm/path"
	"github.com/roamgate/roamgate/fsm/pdp"
)

var update = flag.Bool("update", false, "rewrite the generated parts of the docs")

const generatedMark = "<!-- Generated from here on: go test ./features -run Docs -update -->\n\n"

// generated checks what follows the mark in a doc.
func generated(t *testing.T, name, want string) {
	t.Helper()
	file := filepath.Join("..", "docs", name)
	head, have, found := strings.Cut(string(must(os.ReadFile(file))(t)), strings.TrimSpace(generatedMark))
	want = strings.TrimSpace(want)
	switch {
	case !found:
		t.Fatalf("docs/%s lacks the line %s", name, generatedMark)
	case *update:
		check(t, os.WriteFile(file, []byte(head+generatedMark+want+"\n"), 0o644))
	case strings.TrimSpace(have) != want:
		t.Errorf("docs/%s is stale: go test ./features -run Docs -update", name)
	}
}

type machine interface {
	Name() string
	Mermaid() string
	Markdown() string
	Step(record []byte, signal fsm.Signal, now time.Time) (fsm.Result, error)
}

type describedMachine struct {
	machine
	about string
}

func machines() []describedMachine {
	return []describedMachine{
		{pdp.New(pdp.Policy{}), "A primary PDP context and its secondaries, which share an address and a control tunnel."},
		{pdp.NewNotification(pdp.Policy{}), "Network-requested activation, for one static address."},
		{path.New(path.Policy{}), "The path to one SGSN, and its restart counter."},
		{charging.New(charging.Policy{}), "One context's usage, summed over all nodes."},
		{aaa.NewAuthentication(aaa.Policy{}), "The Access-Request of one activation."},
		{aaa.NewAccounting(aaa.Policy{}), "One context's Accounting-Requests, each kept until it is acknowledged."},
		{dhcp.NewClient(dhcp.Policy{}), "A lease that the gateway holds for a context."},
		{dhcp.NewRelay(), "A lease that a mobile holds itself. `dhcpv6-relay` has the same table."},
		{mip.NewVisitor(), "The foreign agent's entry for one context."},
		{mip.NewBinding(), "The home agent's entry for one mobile node."},
	}
}

func TestDocsShowTheMachines(t *testing.T) {
	var doc strings.Builder
	for _, m := range machines() {
		fmt.Fprintf(&doc, "## %s\n\n%s\n\n```mermaid\n%s```\n\n%s\n", m.Name(), m.about, m.Mermaid(), m.Markdown())
	}
	generated(t, "machines.md", doc.String())
}

func TestDocsListTheSteps(t *testing.T) { generated(t, "specs.md", features.Steps()) }

func TestDocsLinkOnlyToWhatExists(t *testing.T) {
	link := regexp.MustCompile(`\]\(([^)#:]+)[)#]`)
	for _, file := range append(must(filepath.Glob("../docs/*.md"))(t), "../README.md") {
		for _, match := range link.FindAllStringSubmatch(string(must(os.ReadFile(file))(t)), -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(file), match[1])); err != nil {
				t.Errorf("%s: %v", file, err)
			}
		}
	}
}
