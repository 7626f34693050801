// Package logging keeps the log from harming the service: it never blocks, and repeats are bounded.
package logging

import (
	"bytes"
	"fmt"
	"io"
	"sync/atomic"
	"time"
)

const (
	queuedLines = 1024
	flushWait   = time.Second
)

// Writer passes lines on in the background, and drops them when the reader falls behind.
type Writer struct {
	lines   chan []byte
	closing chan struct{}
	done    chan struct{}
	dropped atomic.Uint64
}

// NewWriter starts writing to out.
func NewWriter(out io.Writer) *Writer {
	w := &Writer{lines: make(chan []byte, queuedLines), closing: make(chan struct{}), done: make(chan struct{})}
	go w.pump(out)
	return w
}

func (w *Writer) pump(out io.Writer) {
	defer close(w.done)
	for {
		select {
		case line := <-w.lines:
			_, _ = out.Write(line)
		case <-w.closing:
			if len(w.lines) == 0 {
				return
			}
		}
		if len(w.lines) > 0 {
			continue
		}
		if n := w.dropped.Swap(0); n > 0 {
			_, _ = fmt.Fprintf(out, "level=WARN msg=\"log lines were dropped while the log was blocked\" lines=%d\n", n)
		}
	}
}

// Write queues one line.
func (w *Writer) Write(line []byte) (int, error) {
	select {
	case w.lines <- bytes.Clone(line):
	default:
		w.dropped.Add(1)
	}
	return len(line), nil
}

// Close writes what is queued, but does not wait long for a blocked reader.
func (w *Writer) Close() {
	close(w.closing)
	select {
	case <-w.done:
	case <-time.After(flushWait):
	}
}
