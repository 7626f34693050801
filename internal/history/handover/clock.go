package handover

import (
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/packbridge/packbridge/battery"
)

// Stamp is a moment by the clocks that outlast a process. It is stored, so its JSON keys never change.
type Stamp struct {
	// BootID names one boot of the machine, and BootS is the time since it.
	BootID string  `json:"boot_id,omitempty"`
	BootS  float64 `json:"boot_s,omitzero"`
	// Synchronised means that the wall clock is known to be right.
	Synchronised bool `json:"synchronised,omitzero"`
}

var bootID = func() string {
	text, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return strings.TrimSpace(string(text))
}()

// Now returns the present moment.
func Now() Stamp {
	var boot unix.Timespec
	if unix.ClockGettime(unix.CLOCK_BOOTTIME, &boot) != nil {
		return Stamp{}
	}
	return Stamp{bootID, time.Duration(boot.Nano()).Seconds(), synchronised()}
}

func synchronised() bool {
	var status unix.Timex
	if state, err := unix.Adjtimex(&status); err == nil {
		return state != unix.TIME_ERROR && status.Status&unix.STA_UNSYNC == 0
	}
	// A sandbox may forbid even the question. systemd-timesyncd also leaves its answer here.
	_, err := os.Stat("/run/systemd/timesync/synchronized")
	return err == nil
}

// Since returns the time since an earlier moment, which the wall clock puts wall ago. Across a reboot that is believed only
// if it was synchronised at both ends: a box without a clock battery goes on from where it stopped.
func (s Stamp) Since(then Stamp, wall time.Duration) battery.Optional[time.Duration] {
	const longest = 365 * 24 * time.Hour
	switch {
	case s.sameBoot(then):
		return battery.Known(s.sinceOnBoot(then))
	case wall < 0 || wall > longest:
	case s.Synchronised && then.Synchronised:
		return battery.Known(wall)
	case then.BootID == "" && wall.Seconds() < s.BootS:
		// An older release left no stamp, but it has run since this boot began.
		return battery.Known(wall)
	}
	return battery.Optional[time.Duration]{}
}

func (s Stamp) sameBoot(then Stamp) bool {
	return s.BootID != "" && s.BootID == then.BootID && then.BootS <= s.BootS
}

func (s Stamp) sinceOnBoot(then Stamp) time.Duration {
	return time.Duration((s.BootS - then.BootS) * float64(time.Second))
}
