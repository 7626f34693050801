package logging

import (
	"errors"
	"os"
)

// CappedFile is a log that keeps only its newest part: at its cap it becomes NAME.1, and begins again.
type CappedFile struct {
	file          *os.File
	size, maxSize int64
}

// OpenCapped appends to a file.
func OpenCapped(name string, maxBytes int64) (*CappedFile, error) {
	f, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	info, err := f.Stat()
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	if !info.Mode().IsRegular() {
		maxBytes = 0 // a terminal or a pipe
	}
	return &CappedFile{f, info.Size(), maxBytes}, nil
}

// Write appends one line.
func (c *CappedFile) Write(line []byte) (int, error) {
	if name := c.file.Name(); c.maxSize > 0 && c.size+int64(len(line)) > c.maxSize {
		if err := os.Rename(name, name+".1"); err != nil && !errors.Is(err, os.ErrNotExist) {
			return 0, err
		}
		next, err := OpenCapped(name, c.maxSize)
		if err != nil {
			return 0, err
		}
		_ = c.file.Close()
		*c = *next
	}
	c.size += int64(len(line))
	return c.file.Write(line)
}

// Close closes the file.
func (c *CappedFile) Close() error { return c.file.Close() }
