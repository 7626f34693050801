package link

import (
	"fmt"
	"io"
	"time"
)

// trace writes one line about what went out or came in. Trace must not block.
func (l *Link) trace(direction, format string, what any) {
	if l.Trace != nil {
		_, _ = fmt.Fprintf(l.Trace, "%s %s %s "+format+"\n", time.Now().UTC().Format("2006-01-02T15:04:05.000Z"), l.Address, direction, what)
	}
}

// traced passes a byte stream's traffic to the trace, in the pieces in which it comes, damage and all.
type traced struct {
	io.ReadWriteCloser
	link *Link
}

func (t traced) Read(p []byte) (int, error) {
	n, err := t.ReadWriteCloser.Read(p)
	t.note("<", p[:n])
	return n, err
}

func (t traced) Write(p []byte) (int, error) {
	t.note(">", p)
	return t.ReadWriteCloser.Write(p)
}

func (t traced) note(direction string, data []byte) {
	if len(data) > 0 {
		t.link.trace(direction, "%+q", data)
	}
}
