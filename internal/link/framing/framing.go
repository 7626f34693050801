// Package framing finds frames in a stream of bytes, for any number of framings on one bus.
package framing

// Verdict is what a framing makes of the bytes at one place.
type Verdict int

// The verdicts.
const (
	// Foreign means that no frame of this framing begins so.
	Foreign Verdict = iota
	// Damaged means that a frame begins so, but fails its checks.
	Damaged
	// Incomplete means that more bytes are needed to tell.
	Incomplete
	// Whole means that a frame is there, and its checksums hold.
	Whole
)

// Framing is one way to put frames on a serial line. Drivers that share one use the same pointer.
type Framing struct {
	// Cut judges the very beginning of data, which is never empty, and gives the size of a whole frame.
	// It must know requests too, or their echoes count as damage. It must not stay Incomplete for over MaxBytes.
	Cut func(data []byte) (size int, v Verdict)
	// FromMaster reports whether a whole frame shows that a master is on the bus. unanswered is the
	// request before it if that still awaits its reply, and else nil.
	FromMaster func(frame, unanswered []byte) bool
	// Redact is set when frames can hold a password. It returns a copy of a whole frame without it.
	Redact func(frame []byte) []byte
}

// MaxBytes is above the size of any frame.
const MaxBytes = 4200

// Frame is a whole frame, as it was on the wire.
type Frame struct {
	Wire    []byte
	Framing *Framing
}

// Public returns the frame as it may be shown.
func (f Frame) Public() []byte {
	if f.Framing.Redact == nil {
		return f.Wire
	}
	return f.Framing.Redact(f.Wire)
}
