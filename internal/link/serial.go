package link

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"go.bug.st/serial"
	"golang.org/x/sys/unix"
)

// SerialPort is a serial device on Go's own poller, so deadlines and Close end a read or a write at any descriptor number.
type SerialPort struct{ *os.File }

// OpenSerial opens a device for this process alone, at 8N1.
func OpenSerial(path string, baud int) (SerialPort, error) {
	file, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err == nil {
		if err = control(file, func(fd int) error { return setUp(fd, path, baud) }); err == nil {
			return SerialPort{file}, nil
		}
		_ = file.Close()
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = fmt.Errorf("%s does not exist: plug the adapter in, or look in /dev/serial/by-id", path)
	case errors.Is(err, fs.ErrPermission):
		err = fmt.Errorf("no permission to open %s: add this user to the dialout group", path)
	case errors.Is(err, unix.EBUSY), errors.Is(err, unix.EWOULDBLOCK):
		err = fmt.Errorf("%s is in use: stop the packbridge service, or whatever else holds the port", path)
	default:
		err = fmt.Errorf("open %s: %w", path, err)
	}
	return SerialPort{}, err
}

func setUp(fd int, path string, baud int) error {
	// The exclusive mode below does not keep out root.
	if err := unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return err
	}
	// The library only sets the line, which stays so while we hold it. Its reads panic past descriptor 1023, and nothing ends its writes.
	line, err := serial.Open(path, &serial.Mode{BaudRate: baud})
	if err != nil {
		return err
	}
	if err := line.Close(); err != nil {
		return err
	}
	_ = unix.IoctlSetInt(fd, unix.TIOCEXCL, 0)
	return nil
}

// DiscardInput drops what has arrived and not been read.
func (p SerialPort) DiscardInput() error {
	return control(p, func(fd int) error { return unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH) })
}

// Close drops what is unsent: the kernel would wait 30 s for a stalled adapter to take it.
func (p SerialPort) Close() error {
	unsent := unsentBytes(p)
	_ = control(p, func(fd int) error {
		if unsent > 0 {
			_ = unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCOFLUSH)
		}
		return unix.IoctlSetInt(fd, unix.TIOCNXCL, 0)
	})
	return p.File.Close()
}
