package cdr

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// openSuffix marks the file that is being written. Collectors take the others.
const openSuffix = ".open"

// Options describe a set of files.
type Options struct {
	Dir     string
	Node    string // begins each file's name
	Format  Format
	MaxSize int64
	MaxAge  time.Duration
}

// Files is the record files of one node. It belongs to one goroutine.
type Files struct {
	options Options
	file    *os.File
	size    int64
	opened  time.Time
}

// Open prepares the directory, and finishes the file that a crash left open.
func Open(o Options) (*Files, error) {
	if err := os.MkdirAll(o.Dir, 0o750); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(o.Dir)
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, o.Node+"_") && strings.HasSuffix(name, openSuffix) {
			err = errors.Join(err, salvage(filepath.Join(o.Dir, name)))
		}
	}
	return &Files{options: o}, err
}

// salvage cuts off a torn last line. Its record is still in the store.
func salvage(path string) error {
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if err := os.Truncate(path, int64(bytes.LastIndexByte(content, '\n')+1)); err != nil {
		return err
	}
	return os.Rename(path, strings.TrimSuffix(path, openSuffix))
}

// Write returns once all of the records are on disk, or else none is.
func (f *Files) Write(records []Record, now time.Time) error {
	if err := f.begin(now); err != nil {
		return err
	}
	var b bytes.Buffer
	if f.size == 0 && f.options.Format == CSV {
		b.WriteString(csvHeader)
	}
	for _, r := range records {
		if err := f.options.Format.append(&b, r); err != nil {
			return err
		}
	}
	_, err := f.file.WriteAt(b.Bytes(), f.size)
	if err = errors.Join(err, f.file.Sync()); err != nil {
		return errors.Join(err, f.file.Truncate(f.size))
	}
	f.size += int64(b.Len())
	return nil
}

func (f *Files) begin(now time.Time) (err error) {
	if f.file != nil {
		return nil
	}
	name := f.options.Node + "_" + now.UTC().Format("20060102T150405.000000Z") + "." + string(f.options.Format) + openSuffix
	file, err := os.OpenFile(filepath.Join(f.options.Dir, name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o640)
	if err != nil {
		return err
	}
	f.file, f.size, f.opened = file, 0, now
	dir, err := os.Open(f.options.Dir)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Rotate finishes the open file if it is large or old enough.
func (f *Files) Rotate(now time.Time) error {
	if f.size < f.options.MaxSize && now.Sub(f.opened).Abs() < f.options.MaxAge {
		return nil
	}
	return f.Close()
}

// Close finishes the open file. The next Write begins another.
func (f *Files) Close() error {
	if f.file == nil {
		return nil
	}
	file := f.file
	f.file, f.size = nil, 0
	return errors.Join(file.Close(), os.Rename(file.Name(), strings.TrimSuffix(file.Name(), openSuffix)))
}
