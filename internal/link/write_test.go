package link

import (
	"errors"
	"io"
	"net"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// The gateway's buffer is full, but ours still takes every write at once.
func TestBytesThatStayInTheKernelAreAStall(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	ours, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer ours.Close()
	gateway, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer gateway.Close()
	for stuck := 0; stuck < 20; time.Sleep(10 * time.Millisecond) {
		if stuck++; unsentBytes(ours) == 0 {
			_, _ = ours.Write(make([]byte, 16<<10))
			stuck = 0
		}
	}
	synctest.Test(t, func(t *testing.T) {
		w, began := writer{conn: ours}, time.Now()
		for ; err == nil && time.Since(began) < time.Minute; time.Sleep(time.Second) {
			err = w.write([]byte("old limits"))
		}
		if !errors.Is(err, errStalled) || time.Since(began) > 3*writeTimeout {
			t.Fatalf("after %v: %v", time.Since(began), err)
		}
	})
	if _, err := io.Copy(io.Discard, gateway); !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("the backlog was still delivered: %v", err)
	}
}
