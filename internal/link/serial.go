package link

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"

	"go.bug.st/serial"
)

// lockedPort also holds a lock on the device, because the port's own does not keep out root.
type lockedPort struct {
	serial.Port
	lock *os.File
}

func (p lockedPort) Close() error {
	defer p.lock.Close()
	return p.Port.Close()
}

func openSerial(a Address) (io.ReadWriteCloser, error) {
	var port serial.Port
	lock, err := os.OpenFile(a.Target, os.O_RDWR|syscall.O_NOCTTY|syscall.O_NONBLOCK, 0)
	if err == nil {
		if err = syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err == nil {
			port, err = serial.Open(a.Target, &serial.Mode{BaudRate: a.Baud})
		}
		if err == nil {
			return lockedPort{port, lock}, nil
		}
		_ = lock.Close()
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s does not exist: plug the adapter in, or look in /dev/serial/by-id", a.Target)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("no permission to open %s: add this user to the dialout group", a.Target)
	case errors.Is(err, syscall.EBUSY), errors.Is(err, syscall.EWOULDBLOCK):
		return nil, fmt.Errorf("%s is in use: stop the packbridge service, or whatever else holds the port", a.Target)
	default:
		return nil, fmt.Errorf("open %s: %w", a.Target, err)
	}
}
