package steps

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// field is a row of a step's table, or a fact about a message or a packet.
type field struct{ name, value string }

type fields []field

const absent = "absent"

func (f fields) get(name string) (string, bool) {
	i := slices.IndexFunc(f, func(row field) bool { return strings.EqualFold(row.name, name) })
	if i < 0 {
		return "", false
	}
	return f[i].value, true
}

func (f *fields) add(name string, value fmt.Stringer) { *f = append(*f, field{name, value.String()}) }

func (f *fields) addNumber(name string, value int) { *f = append(*f, field{name, strconv.Itoa(value)}) }

// meets checks facts against a table. Of facts that share a name, one must fit.
func (f fields) meets(table fields) error {
	for _, want := range table {
		expected, negated := strings.CutPrefix(want.value, "not ")
		present := func(fact field) bool { return strings.EqualFold(fact.name, want.name) }
		fitting := func(fact field) bool { return present(fact) && fits(fact.value, expected) }
		met := slices.ContainsFunc(f, present) && slices.ContainsFunc(f, fitting) != negated
		if expected == absent {
			met = slices.ContainsFunc(f, present) == negated
		}
		if !met {
			return fmt.Errorf("%s should be %s, in %v", want.name, want.value, f)
		}
	}
	return nil
}

// fits also takes a value for the longer one that it begins: 128 for "128 (Request accepted)".
func fits(value, expected string) bool {
	if part, ok := strings.CutPrefix(expected, "contains "); ok {
		return strings.Contains(value, part)
	}
	return value == expected || strings.HasPrefix(value, expected+" ")
}

// quantity reads "a", "an", "no" or a number.
func quantity(word string) int {
	if word == "a" || word == "an" {
		return 1
	}
	n, _ := strconv.Atoi(word)
	return n
}
