package bms

import "time"

// Timing paces the requests to one pack.
type Timing struct {
	// Gap is the silence before each request. Boards lock up when polled fast.
	Gap time.Duration
	// Spacing is the least time from one request to the next, however quick the reply.
	Spacing time.Duration
	// ReplyTimeout is how long a whole reply may take.
	ReplyTimeout time.Duration
}

// DefaultTiming suits a line of the given speed.
func DefaultTiming(baud int) Timing {
	const longestExchangeChars = 380 // Seplos parameters
	return Timing{
		Gap:          200 * time.Millisecond,
		ReplyTimeout: max(1500*time.Millisecond, time.Second+wireTime(longestExchangeChars, baud)),
	}
}

// ListenFirst is how long a bus is listened to for another master before the first request: 3 s at any default pace.
func (t Timing) ListenFirst() time.Duration {
	// A gap below every board's own is for a simulator, which has no master to wait for.
	if t.Gap < 50*time.Millisecond {
		return 15 * t.Gap
	}
	return 3 * time.Second
}

// ForPacks allows for a reply that holds so many packs.
func (t Timing) ForPacks(packs, baud int) Timing {
	const packChars = 160
	t.ReplyTimeout += wireTime(packs*packChars, baud)
	return t
}

// StaleAfter is the age at which a reading is given up, on a bus that takes sweep to read every pack.
// It lets a pack miss a turn while others time out.
func (t Timing) StaleAfter(sweep time.Duration) time.Duration {
	return max(10*time.Second, sweep*5/2+2*(t.ReplyTimeout+t.Gap)).Round(time.Second)
}

func wireTime(chars, baud int) time.Duration {
	const bitsPerChar = 10
	return time.Duration(chars*bitsPerChar) * time.Second / time.Duration(baud)
}
