package features_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/roamgate/roamgate/features/internal/rig"
)

func runSpecs(t *testing.T, tags string) {
	out, err := exec.Command(binary(t), "lab", "features", "--format", "progress", "--tags", tags).CombinedOutput()
	if err != nil || strings.Contains(string(out), "skipped") {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestSpecs(t *testing.T) { runSpecs(t, "not @root") }

func TestSpecsInNamespaces(t *testing.T) {
	lacking(t, rig.CanIsolate())
	runSpecs(t, "@root")
}

func TestAUsersOwnFeatureCanPassAndFail(t *testing.T) {
	const feature = "\ufeffFeature: mine\r\n Scenario: one\r\n  Given a gateway of 1 node\r\n  When the SGSN sends a Create PDP Context Request for me\r\n  Then "
	for step, want := range map[string]string{"the response has cause 128": "passed", "the response has cause 199": "failed", "pigs fly": "undefined"} {
		dir := t.TempDir()
		check(t, os.WriteFile(filepath.Join(dir, "mine.feature"), []byte(feature+step), 0o600))
		out, err := exec.Command(binary(t), "lab", "features", "--format", "cucumber", dir).Output()
		var report []struct {
			Elements []struct {
				Steps []struct{ Result struct{ Status string } }
			}
		}
		check(t, json.Unmarshal(out, &report))
		if got := report[0].Elements[0].Steps[2].Result.Status; got != want || (err == nil) != (want == "passed") {
			t.Errorf("%s: %s, %v", step, got, err)
		}
	}
	if exec.Command(binary(t), "lab", "features", "--tags", "@nothing").Run() == nil {
		t.Error("running no scenario passed")
	}
}
