package main

import (
	"context"
	"log/slog"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// feedsPerTimeout lets a few feeds be missed, so that a short stall is no reason for a restart.
const feedsPerTimeout = 4

// reportToSystemd says that the service is ready, and feeds the watchdog while it is healthy, until ctx
// ends. Outside systemd it only waits.
func reportToSystemd(ctx context.Context, healthy func() bool, log *slog.Logger) {
	notify := func(state string) {
		if _, err := daemon.SdNotify(false, state); err != nil {
			log.Warn("cannot reach systemd", "error", err)
		}
	}
	var feeds <-chan time.Time
	if timeout, err := daemon.SdWatchdogEnabled(false); err != nil {
		log.Warn("systemd's watchdog will not be fed", "error", err)
	} else if timeout > 0 {
		feeds = time.Tick(timeout / feedsPerTimeout)
	}
	// Ready does not wait for a pack: a missing adapter must not keep the service from telling inverters zero.
	notify(daemon.SdNotifyReady)
	for {
		select {
		case <-ctx.Done():
			notify(daemon.SdNotifyStopping)
			return
		case <-feeds:
			if healthy() {
				notify(daemon.SdNotifyWatchdog)
			}
		}
	}
}
