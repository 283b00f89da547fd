// Package features holds the Gherkin specs, a folder for each standard, and runs
// them or a user's own against real nodes.
package features

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"sync/atomic"

	"github.com/cucumber/godog"
	"github.com/cucumber/godog/colors"

	"github.com/roamgate/roamgate/features/internal/steps"
	"github.com/roamgate/roamgate/internal/text"
)

//go:embed */*.feature
var builtIn embed.FS

// Options say what to run and how.
type Options struct {
	Binary string   // roamgate
	Paths  []string // files and folders; the built-in specs if none
	// Tags selects scenarios, as in "@gtp and not @root". "and" binds tighter than "or".
	Tags     string
	Format   string // pretty, progress, cucumber or junit
	Parallel int
	Out      io.Writer
}

// Run runs specs, and fails unless every scenario that was selected passes.
func Run(ctx context.Context, o Options) error {
	specs, err := load(o.Paths)
	if err != nil {
		return err
	}
	var scenarios atomic.Int32
	suite := godog.TestSuite{
		Name: "roamgate",
		ScenarioInitializer: func(sc *godog.ScenarioContext) {
			scenarios.Add(1)
			steps.Register(ctx, sc, o.Binary)
		},
		Options: &godog.Options{
			FeatureContents: specs, Strict: true, Concurrency: o.Parallel,
			Tags:   strings.NewReplacer(" and ", " && ", " or ", ",", "not ", "~").Replace(o.Tags),
			Format: cmp.Or(o.Format, "pretty"), Output: colors.Uncolored(o.Out), NoColors: true,
		},
	}
	switch status := suite.Run(); {
	case status != 0:
		return errors.New("some scenarios did not pass")
	case scenarios.Load() == 0:
		return errors.New("no scenario was selected")
	}
	return nil
}

// Steps returns the vocabulary as Markdown.
func Steps() string { return steps.Reference() }

func load(paths []string) (specs []godog.Feature, err error) {
	if len(paths) == 0 {
		names, _ := fs.Glob(builtIn, "*/*.feature")
		for _, name := range names {
			content, _ := builtIn.ReadFile(name)
			specs = append(specs, godog.Feature{Name: name, Contents: content})
		}
	}
	for _, root := range paths {
		err = errors.Join(err, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || path != root && filepath.Ext(path) != ".feature" {
				return err
			}
			content, err := text.ReadFile(path)
			specs = append(specs, godog.Feature{Name: path, Contents: []byte(content)})
			return err
		}))
	}
	if err == nil && len(specs) == 0 {
		err = fmt.Errorf("there is no .feature file in %s", strings.Join(paths, ", "))
	}
	return specs, err
}
