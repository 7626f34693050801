package wire

import (
	"fmt"
	"math"

	"github.com/packbridge/packbridge/battery"
)

// info builds the payload of a reply.
type info []byte

func (b info) bytes(values ...int) info {
	for _, v := range values {
		b = append(b, byte(v))
	}
	return b
}

func (b info) words(values ...float64) info {
	for _, v := range values {
		n := int(math.Round(v))
		b = b.bytes(n>>8, n)
	}
	return b
}

func (b info) text(s string, size int) info { return fmt.Appendf(b, "%-*.*s", size, size, s) }

func (b info) zeros(n int) info { return append(b, make([]byte, n)...) }

// flags packs conditions into a byte, from bit 0.
func flags(set ...bool) int {
	value := 0
	for i, on := range set {
		if on {
			value |= 1 << i
		}
	}
	return value
}

// levels returns tests for an alarm being at least a warning, and a protection.
func levels(r battery.Reading) (warn, trip func(battery.AlarmName) bool) {
	return func(n battery.AlarmName) bool { return r.Alarms.Level(n) >= battery.Warning },
		func(n battery.AlarmName) bool { return r.Alarms.Level(n) >= battery.Protection }
}

func (s Slave) serial() string { return fmt.Sprintf("SIM%04d", s.Address) }
