// Package bridge is the running service. It opens the links, feeds their readings to the banks, and
// hands each state to the outputs.
package bridge

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/history/store"
	"github.com/packbridge/packbridge/internal/link"
	"github.com/packbridge/packbridge/internal/output/relay"
	"github.com/packbridge/packbridge/internal/telemetry/logging"
	"github.com/packbridge/packbridge/internal/telemetry/mqtt"
)

// stopWait bounds the wait for a link whose driver in the kernel does not let go.
const stopWait = 3 * time.Second

// Service is one site, from Start until Stop.
type Service struct {
	log *slog.Logger
	// failures is the log for what can go wrong again and again.
	failures *slog.Logger
	loops    []*loop
	links    links
	shunts   []shuntLink
	relays   *relay.Panel
	servers  servers
	store    *store.Store
	// mqtt is nil when it is off.
	mqtt *mqtt.Publisher

	cancel  context.CancelFunc
	workers sync.WaitGroup
}

// Options is where a service writes. Neither may block.
type Options struct {
	// Log is slog's default when nil.
	Log *slog.Logger
	// Trace, if set, gets a line for every frame on every link.
	Trace io.Writer
}

// Start reads a configuration file and runs the site that it describes. It fails for a wrong file, or a port
// or data folder that is in use. A missing device is no failure: its link is retried.
func Start(configFile string, o Options) (*Service, error) {
	c, err := config.Load(configFile)
	if err != nil {
		return nil, err
	}
	log := cmp.Or(o.Log, slog.Default())
	s := &Service{log: log, failures: logging.LimitRepeats(log)}
	if s.store, err = store.Open(c.Store, s.failures); err != nil {
		return nil, err
	}
	s.store.AwaitLoad()
	s.relays = relay.NewPanel(log, s.failures)
	mastership := takeMastership(c.Store.Dir)
	for i := range c.Banks {
		l := newLoop(c, &c.Banks[i], s.store, log)
		s.loops = append(s.loops, l)
		s.links.addSources(l, mastership, s.failures)
		s.links.addOutputs(l, s.failures)
		if shunt := l.config.ShuntSource; shunt != nil {
			s.shunts = append(s.shunts, shuntLink{link.New(shunt.Link, s.failures), l})
		}
		s.relays.Add(l.config.Name, l.config.Relays, l.state)
	}
	if c.MQTT != nil {
		s.mqtt = mqtt.New(c.MQTT, s.State, s.failures)
		for _, l := range s.loops {
			l.tell = s.mqtt.Tell
		}
	}
	if err := s.listen(c); err != nil {
		s.servers.close()
		s.store.Close()
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	s.cancel = cancel
	for _, l := range s.loops {
		s.workers.Go(func() { l.run(ctx) })
	}
	for _, l := range s.links {
		l.Trace = o.Trace
		s.workers.Go(func() { l.run(ctx) })
	}
	for _, l := range s.shunts {
		l.Trace = o.Trace
		s.workers.Go(func() { l.run(ctx) })
	}
	s.workers.Go(func() { mastership.run(ctx, s.links) })
	s.workers.Go(func() { s.relays.Run(ctx) })
	if s.mqtt != nil {
		s.workers.Go(func() { s.mqtt.Run(ctx) })
	}
	log.Info("serving", "http", s.HTTPAddr(), "modbus", s.ModbusAddr())
	return s, nil
}

// Stop closes the servers and the links, and saves the state.
func (s *Service) Stop() {
	s.servers.close()
	s.cancel()
	stopped := make(chan struct{})
	go func() {
		s.workers.Wait()
		close(stopped)
	}()
	select {
	case <-stopped:
	case <-time.After(stopWait):
		s.log.Warn("not waiting for a link that is stuck")
	}
	s.store.Close()
	s.log.Info("stopped")
}

// State returns the site as it is now. What it points to must not be changed.
func (s *Service) State() battery.State {
	state := battery.State{Time: time.Now().UTC(), Store: s.store.State(), Relays: s.relays.States(), Modbus: s.servers.states()}
	for _, l := range s.loops {
		state.Banks = append(state.Banks, l.state())
		for _, o := range l.outputs {
			state.Inverters = append(state.Inverters, o.State())
		}
	}
	for _, l := range s.links {
		state.Links = append(state.Links, l.State())
	}
	for _, l := range s.shunts {
		state.Links = append(state.Links, l.State())
	}
	if s.mqtt != nil {
		state.MQTT = new(s.mqtt.State())
	}
	return state
}

// Healthy reports whether every bank's control loop is running.
func (s *Service) Healthy() bool {
	for _, l := range s.loops {
		if l.stalled() {
			return false
		}
	}
	return true
}

// HTTPAddr returns the address of the HTTP server.
func (s *Service) HTTPAddr() string { return s.servers.httpAddr }

// ModbusAddr returns the address of the Modbus server.
func (s *Service) ModbusAddr() string { return s.servers.modbus.Addr() }
