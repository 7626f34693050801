package logging

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestRepeatedErrorIsLoggedAtABoundedRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		log := LimitRepeats(slog.New(slog.NewTextHandler(&out, nil)))
		for i := range 24 * 3600 / 5 {
			log.With("link", "tcp://gateway:1").Warn("down", "error", fmt.Sprintf("from port %d", i))
			time.Sleep(5 * time.Second)
		}
		// 0, 1, 3, 7, 15, 31 and 63 minutes, then hourly.
		if lines := strings.Count(out.String(), "\n"); lines != 29 || !strings.Contains(out.String(), "repeats=719") {
			t.Errorf("%d lines:\n%s", lines, &out)
		}
		out.Reset()
		log.With("link", "tcp://gateway:2").Warn("down", "error", "from port 1")
		log.Warn("no reading", "pack", "rack-1")
		log.Warn("no reading", "pack", "rack-2")
		if lines := strings.Count(out.String(), "\n"); lines != 3 {
			t.Errorf("other links and packs were taken for repeats:\n%s", &out)
		}
	})
}

func TestEverNewCausesAreBoundedToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		log := LimitRepeats(slog.New(slog.NewTextHandler(&out, nil)))
		for i := range 3600 {
			log.Warn("no reading", "pack", "rack-1", "error", strings.Repeat("x", i))
			time.Sleep(time.Second)
		}
		if lines := strings.Count(out.String(), "\n"); lines != 62 {
			t.Errorf("%d lines", lines)
		}
	})
}

func TestBlockedLogBlocksNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, blocked := io.Pipe()
		w := NewWriter(blocked)
		_, _ = w.Write([]byte("first\n"))
		synctest.Wait()
		for range queuedLines + 7 {
			_, _ = w.Write([]byte("line\n"))
		}
		go func() { w.Close(); _ = blocked.Close() }()
		out, _ := io.ReadAll(reader)
		if strings.Count(string(out), "line\n") != queuedLines || !strings.HasSuffix(string(out), "lines=7\n") {
			t.Errorf("the log ends %q", out[len(out)-100:])
		}
	})
}

func TestCappedFileKeepsTheNewestLines(t *testing.T) {
	name := filepath.Join(t.TempDir(), "trace")
	f, err := OpenCapped(name, 10)
	if err != nil {
		t.Fatal(err)
	}
	for i := range 8 {
		_, _ = fmt.Fprintf(f, "%d..\n", i)
	}
	_ = f.Close()
	older, _ := os.ReadFile(name + ".1")
	if newer, _ := os.ReadFile(name); string(older)+"|"+string(newer) != "4..\n5..\n|6..\n7..\n" {
		t.Errorf("got %q and %q", older, newer)
	}
}
