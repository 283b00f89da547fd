package config

import (
	"errors"
	"fmt"
	"strings"
)

// source remembers where each key stood.
type source struct {
	file     string
	lines    map[string]int // by path, such as apns[0].mtu
	problems []error
}

// Errorf returns an error about a key, or about the section that lacks it.
func (s *source) Errorf(path, format string, args ...any) error {
	line, at := 1, path
	for at != "" {
		if found, ok := s.lines[at]; ok {
			line = found
			break
		}
		at = at[:max(strings.LastIndexAny(at, ".["), 0)]
	}
	if path != "" {
		path += ": "
	}
	return fmt.Errorf("%s:%d: %s%w", s.file, line, path, fmt.Errorf(format, args...))
}

func (s *source) problem(path, format string, args ...any) {
	s.problems = append(s.problems, s.Errorf(path, format, args...))
}

// require notes a problem unless something holds.
func (s *source) require(holds bool, path, format string, args ...any) bool {
	if !holds {
		s.problem(path, format, args...)
	}
	return holds
}

func (s *source) err() error {
	const shown = 20
	return errors.Join(s.problems[:min(len(s.problems), shown)]...)
}

// Item returns the path of a list's item.
func Item(list string, index int) string { return fmt.Sprintf("%s[%d]", list, index) }
