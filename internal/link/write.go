package link

import (
	"io"
	"net"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// writeTimeout is far longer than any frame takes.
const writeTimeout = 3 * time.Second

const errStalled = sendFault("writes time out: the adapter has taken no bytes for 3 s; check its cable and power, or plug it in again")

// writer writes to a port or a gateway, and notices when the bytes do not leave.
type writer struct {
	conn io.WriteCloser
	// backlog is what the kernel held after the last write, and movedAt when it last passed something on.
	backlog int
	movedAt time.Time
}

func (w *writer) write(data []byte) error {
	// The kernel would take minutes' worth of frames before a write blocks.
	queued := unsentBytes(w.conn)
	if queued == 0 || queued < w.backlog || w.movedAt.IsZero() {
		w.movedAt = time.Now()
	} else if time.Since(w.movedAt) >= writeTimeout {
		w.abort()
		return errStalled
	}
	w.backlog = queued + len(data)
	timeout := time.AfterFunc(writeTimeout, w.abort)
	_, err := w.conn.Write(data)
	if !timeout.Stop() {
		return errStalled
	}
	return err
}

// abort closes the connection without delivering its backlog, which would carry old limits.
func (w *writer) abort() {
	if gateway, ok := w.conn.(*net.TCPConn); ok {
		_ = gateway.SetLinger(0)
	}
	_ = w.conn.Close()
}

// unsentBytes is what a port has not yet sent, or a gateway not yet acknowledged. It is 0 where nobody can tell.
func unsentBytes(conn any) (n int) {
	if c, ok := conn.(syscall.Conn); ok {
		_ = control(c, func(fd int) (err error) {
			n, err = unix.IoctlGetInt(fd, unix.TIOCOUTQ)
			return err
		})
	}
	return n
}

// control lends a descriptor. Fd would make it blocking, and so end its deadlines.
func control(c syscall.Conn, use func(fd int) error) error {
	raw, err := c.SyscallConn()
	if err != nil {
		return err
	}
	if closed := raw.Control(func(fd uintptr) { err = use(int(fd)) }); closed != nil {
		return closed
	}
	return err
}
