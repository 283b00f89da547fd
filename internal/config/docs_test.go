package config

import (
	"errors"
	"os"
	"reflect"
	"regexp"
	"testing"
	"time"

	"github.com/roamgate/roamgate/transport/isi"
)

func manual(t *testing.T) string {
	t.Helper()
	var all string
	for _, name := range []string{"configuration.md", "access.md", "tetra.md", "ipi.md", "m9.md", "non-ip.md", "border.md", "security.md"} {
		doc, err := os.ReadFile("../../docs/" + name)
		if err != nil {
			t.Fatal(err)
		}
		all += string(doc)
	}
	return all
}

func TestTheManualNamesEveryKey(t *testing.T) {
	doc := manual(t)
	var walk func(reflect.Type)
	walk = func(section reflect.Type) {
		for section.Kind() == reflect.Pointer || section.Kind() == reflect.Slice {
			section = section.Elem()
		}
		if section.Kind() != reflect.Struct || section.PkgPath() != reflect.TypeFor[Config]().PkgPath() {
			return
		}
		for field := range section.Fields() {
			if key := field.Tag.Get("yaml"); key != "" && !regexp.MustCompile("[`.]"+key+"[`.]").MatchString(doc) {
				t.Errorf("the manual lacks the key %s of %s", key, section.Name())
			}
			walk(field.Type)
		}
	}
	walk(reflect.TypeFor[Config]())
}

func TestTheManualsExamplesAreValid(t *testing.T) {
	// One file serves as every secret, key and certificate.
	secret := t.TempDir() + "/secret"
	certificate, key, err := isi.NewIdentity(262<<14|1, time.Hour)
	if err := errors.Join(err, os.WriteFile(secret, append(certificate, key...), 0o600)); err != nil {
		t.Fatal(err)
	}
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(manual(t), -1)
	if len(examples) == 0 {
		t.Fatal("the manual has no example")
	}
	for _, example := range examples {
		if _, err := parse("example.yaml", regexp.MustCompile(`/etc/roamgate/[a-z.]+`).ReplaceAllString(example[1], secret)); err != nil {
			t.Error(err)
		}
	}
}
