package rig

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/creack/pty"

	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// open serves one link, and records its address as the configuration writes it.
func (r *Rig) open(scheme string, serve func(io.ReadWriter)) error {
	if r.options.Pty {
		return r.openPty(map[string]string{"slcan+tcp": "slcan://"}[scheme], serve)
	}
	port := r.options.FirstPort
	if port != 0 {
		port += len(r.links)
	}
	listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", port))
	if err != nil {
		return err
	}
	r.links = append(r.links, scheme+"://"+listener.Addr().String())
	context.AfterFunc(r.ctx, func() { _ = listener.Close() })
	r.workers.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			r.serve(conn, serve)
		}
	})
	return nil
}

func (r *Rig) openPty(prefix string, serve func(io.ReadWriter)) error {
	blocking, slave, err := pty.Open()
	if err != nil {
		return err
	}
	defer blocking.Close()
	// The slave stays open, or the master would fail between one user and the next.
	context.AfterFunc(r.ctx, func() { _ = slave.Close() })
	// Only a non-blocking file can be woken by Close.
	fd, err := syscall.Dup(int(blocking.Fd()))
	if err == nil {
		syscall.CloseOnExec(fd)
		err = syscall.SetNonblock(fd, true)
	}
	if err != nil {
		return err
	}
	r.links = append(r.links, prefix+slave.Name())
	r.serve(os.NewFile(uintptr(fd), blocking.Name()), serve)
	return nil
}

func (r *Rig) serve(conn io.ReadWriteCloser, serve func(io.ReadWriter)) {
	r.workers.Go(func() {
		defer conn.Close()
		defer context.AfterFunc(r.ctx, func() { _ = conn.Close() })()
		serve(conn)
	})
}

func (r *Rig) rs485(slaves []wire.Slave) func(io.ReadWriter) {
	return func(conn io.ReadWriter) {
		wire.Serve(conn, func(request []byte) (reply []byte) {
			r.Change(func([]*sim.Bank) {
				for _, s := range slaves {
					reply = append(reply, s.Answer(request)...)
				}
			})
			return reply
		})
	}
}

// slcan is an adapter with a device behind it. It delivers nothing until its channel is opened.
func (r *Rig) slcan(device broadcaster) func(io.ReadWriter) {
	return func(conn io.ReadWriter) {
		reader := bufio.NewReader(conn)
		if _, err := reader.ReadString('O'); err != nil {
			return
		}
		r.workers.Go(func() { _, _ = io.Copy(io.Discard, reader) })
		r.broadcast(conn, device)
	}
}

// A broadcaster talks unasked, once a second.
type broadcaster interface{ Broadcast(lifetimeS int) []byte }

func (r *Rig) broadcast(conn io.Writer, device broadcaster) {
	lifetimeS := 0
	r.every(time.Second, func() error {
		var data []byte
		lifetimeS++
		r.Change(func([]*sim.Bank) { data = device.Broadcast(lifetimeS) })
		_, err := conn.Write(data)
		return err
	})
}
