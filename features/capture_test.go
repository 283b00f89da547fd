package features_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/roamgate/roamgate/features/internal/rig"
)

// capture records an interface for tshark.
type capture struct {
	*testing.T
	file    string
	process *rig.Process
}

func startCapture(t *testing.T, host *rig.Host, device, filter string) *capture {
	t.Helper()
	needPrograms(t, "tshark", "dumpcap")
	c := &capture{T: t, file: filepath.Join(t.TempDir(), "capture.pcapng")}
	// dumpcap gives up the privilege that it would need to enter the directory.
	cmd := exec.Command("dumpcap", "-q", "-B", "32", "-i", device, "-f", filter, "-w", "-")
	out := must(os.Create(c.file))(t)
	defer out.Close()
	cmd.Stdout = out
	c.process = must(host.Start(cmd))(t)
	awaitOutput(t, c.process, "File: ")
	return c
}

func awaitOutput(t *testing.T, p *rig.Process, text string) {
	t.Helper()
	check(t, rig.Await(t.Context(), func() error {
		if !strings.Contains(p.Output(), text) {
			return errors.New("no " + text + " in: " + p.Output())
		}
		return nil
	}))
}

// values ends the capture, and returns a field of the packets that match a filter.
func (c *capture) values(filter, field string, options ...string) []string {
	c.Helper()
	if c.process.Running() {
		time.Sleep(500 * time.Millisecond) // the kernel hands over packets in blocks
		c.process.Signal(syscall.SIGINT)
		_ = c.process.Wait()
	}
	return tshark(c.T, c.file, filter, field, options...)
}

func tshark(t *testing.T, file, filter, field string, options ...string) []string {
	t.Helper()
	out := must(exec.Command("tshark", append([]string{"-n", "-r", file, "-Y", filter, "-T", "fields", "-e", field}, options...)...).Output())(t)
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' })
}

// expectSound fails if tshark has a complaint about packets that match a filter.
func (c *capture) expectSound(filter string) {
	c.Helper()
	if len(c.values(filter, "frame.number")) == 0 {
		c.Errorf("no packet matches %s", filter)
	}
	complaints := `_ws.malformed || _ws.expert.severity >= "Warning" && !(_ws.expert.group == "Sequence")`
	if bad := c.values("("+filter+") && ("+complaints+")", "_ws.expert.message", "-e", "_ws.col.Info"); len(bad) > 0 {
		c.Errorf("tshark complains of %d packets, such as %q", len(bad), bad[:min(len(bad), 5)])
	}
}
