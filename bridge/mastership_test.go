package bridge

import (
	"context"
	"fmt"
	"io"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/config"
)

func TestQuickRestartSendsAtOnceOnlyWhereWeWereTheMaster(t *testing.T) {
	for name, c := range map[string]struct {
		masterPack bool
		sendsSoon  bool
	}{
		"our bus":              {sendsSoon: true},
		"beside a master pack": {masterPack: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Setenv("RUNTIME_DIRECTORY", t.TempDir())
			dataDir := t.TempDir()
			synctest.Test(t, func(t *testing.T) {
				pollFor(t, 20*time.Second, dataDir, c.masterPack)
				if sent := pollFor(t, 2900*time.Millisecond, dataDir, c.masterPack); (sent > 0) != c.sendsSoon {
					t.Errorf("%d requests in the first seconds after the restart", sent)
				}
			})
		})
	}
}

func TestSweepGoesOnWhereTheLastProcessStopped(t *testing.T) {
	c, err := config.Parse("test", []byte("banks: [{packs: [{link: /dev/x, driver: seplos, addresses: 1-6}]}]"))
	if err != nil {
		t.Fatal(err)
	}
	aged := func(s float64) battery.PackState { return battery.PackState{AgeS: battery.Known(s)} }
	var ls links
	ls.addSources(resumedLoop(c, aged(3600), aged(2), aged(1), battery.PackState{}, aged(4), aged(3)), new(mastership), quiet)
	var order []int
	for _, target := range ls[0].targets {
		order = append(order, target.Options.Address)
	}
	if fmt.Sprint(order) != "[5 6 2 3 1 4]" {
		t.Errorf("the packs are asked in the order %v", order)
	}
}

func resumedLoop(c *config.Config, packs ...battery.PackState) *loop {
	l := &loop{config: &c.Banks[0], resumed: true}
	l.latest.Store(&snapshot{state: &battery.BankState{Packs: packs}})
	return l
}

// pollFor runs the links of a resumed bank for a while, and returns how many requests they sent. A master pack calls every 2 s.
func pollFor(t *testing.T, d time.Duration, dataDir string, masterPack bool) uint64 {
	c, err := config.Parse("test", []byte("banks: [{packs: [{link: /dev/x, driver: seplos, address: 1}]}]"))
	if err != nil {
		t.Fatal(err)
	}
	var ls links
	m := takeMastership(dataDir)
	ls.addSources(resumedLoop(c, battery.PackState{}), m, quiet)
	ours, bus := net.Pipe()
	ls[0].Dial = func(context.Context) (io.ReadWriteCloser, error) { return ours, nil }
	ctx, cancel := context.WithTimeout(t.Context(), d)
	defer cancel()
	var running sync.WaitGroup
	running.Go(func() { ls[0].run(ctx) })
	running.Go(func() { m.run(ctx, ls) })
	running.Go(func() { _, _ = io.Copy(io.Discard, bus) })
	for masterPack && ctx.Err() == nil {
		time.Sleep(2 * time.Second)
		_, _ = io.WriteString(bus, "~2001465A0000FD9D\r")
	}
	running.Wait()
	return ls[0].Requests.Load()
}
