package bridge

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"syscall"
	"time"

	"github.com/prometheus/exporter-toolkit/web"
	"golang.org/x/net/netutil"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/telemetry/monitor"
	"github.com/packbridge/packbridge/inverter/modbustcp"
)

// maxHTTPClients keeps a crowd from taking the memory and descriptors that the inverter needs. Others wait their turn.
const maxHTTPClients = 256

type servers struct {
	modbus, secure *modbustcp.Server
	http           *http.Server
	httpAddr       string
}

func (s *Service) listen(c *config.Config) error {
	m := monitor.New(s, c.Archive(), c.HTTP.CellMetrics)
	options := modbustcp.Options{Listen: c.Modbus.Listen, Log: s.failures, Observe: m.CountModbus}
	options.AllowRead, options.AllowWrite, options.FailWithoutData = c.Modbus.AllowRead, c.Modbus.AllowWrite, c.Modbus.FailWithoutData
	for _, l := range s.loops {
		options.Units = append(options.Units, modbustcp.Unit{
			ID: l.config.UnitID, Map: l.config.Registers, State: l.state, Command: l.command,
			Inputs: func() []bool { return s.relays.On(l.config.Name) },
		})
	}
	var err error
	if c.Modbus.TLS != nil {
		secure := options
		secure.Listen, secure.TLS = c.Modbus.TLSListen, c.Modbus.TLS
		if s.servers.secure, err = modbustcp.Start(secure); err != nil {
			return withFix(err, "modbus.tls.listen")
		}
		// Otherwise the plain port would be a way round the certificates.
		options.AllowWrite = nil
		if len(options.AllowRead) > 0 {
			options.AllowRead = slices.Concat(c.Modbus.AllowRead, c.Modbus.AllowWrite)
		}
	}
	if s.servers.modbus, err = modbustcp.Start(options); err != nil {
		return withFix(err, "modbus.listen")
	}
	listener, err := net.Listen("tcp", c.HTTP.Listen)
	if err != nil {
		return withFix(fmt.Errorf("cannot serve HTTP: %w", err), "http.listen")
	}
	s.servers.httpAddr, listener = listener.Addr().String(), netutil.LimitListener(listener, maxHTTPClients)
	s.servers.http = &http.Server{
		Handler: m, ErrorLog: slog.NewLogLogger(s.failures.Handler(), slog.LevelWarn), MaxHeaderBytes: 16 << 10,
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
	}
	s.workers.Go(func() {
		if err := web.Serve(listener, s.servers.http, &web.FlagConfig{WebConfigFile: &c.HTTP.WebConfigFile}, s.failures); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error("the HTTP server has stopped", "error", err)
		}
	})
	return nil
}

func withFix(err error, key string) error {
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return fmt.Errorf("%w: stop the program that has the port, or change %s", err, key)
	case errors.Is(err, syscall.EACCES):
		return fmt.Errorf("%w: a port below 1024 needs CAP_NET_BIND_SERVICE; grant it, or change %s", err, key)
	default:
		return fmt.Errorf("%w: check %s", err, key)
	}
}

// running returns the Modbus servers that have been started.
func (s *servers) running() []*modbustcp.Server {
	return slices.DeleteFunc([]*modbustcp.Server{s.modbus, s.secure}, func(server *modbustcp.Server) bool { return server == nil })
}

func (s *servers) states() (states []battery.ModbusState) {
	for _, server := range s.running() {
		states = append(states, server.State())
	}
	return states
}

func (s *servers) close() {
	for _, server := range s.running() {
		_ = server.Close()
	}
	if s.http != nil {
		_ = s.http.Close()
	}
}
