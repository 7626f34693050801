package link

import (
	"context"
	"io"
	"time"
)

// Stream is an open serial port or TCP gateway.
type Stream struct {
	link   *Link
	conn   io.Reader
	writer writer
	chunks chan []byte
	err    error // set before chunks is closed
}

// KeepStream calls serve each time that the link opens, until ctx ends. An error from serve closes
// the link and opens it again.
func (l *Link) KeepStream(ctx context.Context, serve func(*Stream) error) {
	l.keep(ctx, l.streaming(serve))
}

// WithStream opens the link once, for a command that does not wait for it.
func (l *Link) WithStream(ctx context.Context, serve func(*Stream) error) error {
	return l.once(ctx, l.streaming(serve))
}

func (l *Link) streaming(serve func(*Stream) error) func(io.ReadWriteCloser) error {
	return func(conn io.ReadWriteCloser) error {
		s := &Stream{link: l, conn: conn, writer: writer{conn: conn}, chunks: make(chan []byte, 16)}
		done := make(chan struct{})
		defer close(done)
		go s.pump(done)
		return serve(s)
	}
}

func (s *Stream) pump(done <-chan struct{}) {
	defer close(s.chunks)
	buffer := make([]byte, 1024)
	for {
		n, err := s.conn.Read(buffer)
		if n > 0 {
			s.link.traceBytes("<", buffer[:n])
			s.link.noteReceived()
			select {
			case s.chunks <- append([]byte(nil), buffer[:n]...):
			case <-done:
				return
			}
		}
		if err != nil {
			s.err = err
			return
		}
	}
}

// Read returns the next bytes that arrive, or none when the deadline has come.
func (s *Stream) Read(deadline time.Time) ([]byte, error) {
	wait := time.Until(deadline)
	if wait <= 0 {
		return nil, nil
	}
	timer := time.NewTimer(wait)
	defer timer.Stop()
	select {
	case chunk, open := <-s.chunks:
		if !open {
			return nil, s.err
		}
		return chunk, nil
	case <-timer.C:
		return nil, nil
	}
}

// Write sends bytes. It fails when they, or those before them, do not leave.
func (s *Stream) Write(data []byte) error {
	s.link.traceBytes(">", data)
	if err := s.writer.write(data); err != nil {
		return err
	}
	s.link.noteSent()
	return nil
}
