package bridge

import (
	"context"
	"log/slog"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/history/handover"
	"github.com/packbridge/packbridge/internal/history/journal"
	"github.com/packbridge/packbridge/internal/history/store"
	"github.com/packbridge/packbridge/internal/output"
	"github.com/packbridge/packbridge/internal/telemetry/logging"
)

const (
	// A loop steps at least every idleStep. After stallAfter without a step, its last state is not served.
	idleStep   = 500 * time.Millisecond
	stallAfter = 5 * time.Second
	// queuedPerPack is many sweeps: a queue fills only behind a stalled loop.
	queuedPerPack = 16
)

// loop is the one goroutine that owns a bank.
type loop struct {
	config       *config.Bank
	bank         *bank.Bank
	journal      journal.Journal
	recorder     *store.Recorder
	handover     *handover.File
	handedOverAt time.Time
	// resumed means that the last process stopped only a moment ago.
	resumed bool
	// commandable means that some client may write.
	commandable bool
	// loaded is set while the stored state is still awaited.
	loaded   <-chan struct{}
	log      *slog.Logger
	inbox    chan delivery
	orders   chan order
	commands journal.Commands
	// told holds a command's events until the step that carries it out.
	told    []journal.Event
	outputs []*output.Output
	latest  atomic.Pointer[snapshot]
	// tell, if set, is given each event. It must not block.
	tell func(bank string, e journal.Event, at time.Time)
}

type delivery struct {
	bank.Sample
	at time.Time
}

type snapshot struct {
	state *battery.BankState
	at    time.Time
}

func newLoop(site *config.Config, c *config.Bank, st *store.Store, log *slog.Logger) *loop {
	l := &loop{
		config: c, bank: bank.New(c.Settings), log: log.With("bank", c.Name), inbox: make(chan delivery, queuedPerPack*len(c.Packs)),
		orders: make(chan order), commandable: len(site.Modbus.AllowWrite) > 0, handover: handover.Open(site.Store.Dir, c.Name),
	}
	l.recorder = st.Recorder(c.Name, l.memory)
	select {
	case <-st.Loaded():
		l.resume(l.restore())
	default:
		l.loaded = st.Loaded()
	}
	l.latest.Store(&snapshot{l.bank.Step(0), time.Now()})
	return l
}

// deliver hands over a reading, or nil for a missed one.
func (l *loop) deliver(pack int, r *battery.Reading) { l.post(bank.Sample{Pack: pack, Reading: r}) }

// post never blocks a link.
func (l *loop) post(s bank.Sample) {
	select {
	case l.inbox <- delivery{s, time.Now()}:
	default:
	}
}

func (l *loop) run(ctx context.Context) {
	writing, stopWriting := context.WithCancel(context.Background())
	var writer sync.WaitGroup
	writer.Go(func() { l.handover.Run(writing, logging.LimitRepeats(l.log)) })
	defer writer.Wait()
	defer stopWriting()
	// The process lives on, so that inverters are told zero: silence stops not all of them.
	defer func() {
		if cause := recover(); cause != nil {
			l.latest.Store(&snapshot{state: l.latest.Load().state})
			l.log.Error("the control loop has failed; limits are zero until a restart", "panic", cause, "stack", string(debug.Stack()))
		}
	}()
	idle := time.NewTimer(idleStep)
	defer idle.Stop()
	for {
		select {
		case <-ctx.Done():
			l.step()
			l.handOver(time.Now())
			l.recorder.Save(time.Now())
			return
		case d := <-l.inbox:
			d.Age = time.Since(d.at)
			l.step(d.Sample)
		case o := <-l.orders:
			l.obey(o)
		case <-l.loaded:
			l.restore()
			l.step()
		case <-idle.C:
			l.step()
		}
		idle.Reset(idleStep)
	}
}

func (l *loop) step(samples ...bank.Sample) {
	now := time.Now()
	state := l.bank.Step(now.Sub(l.latest.Load().at), samples...)
	l.latest.Store(&snapshot{state, now})
	for _, o := range l.outputs {
		o.Changed()
	}
	events := slices.Concat(l.told, l.journal.Note(state))
	l.told = nil
	for _, e := range events {
		l.report(e)
		if l.tell != nil {
			l.tell(l.config.Name, e, now)
		}
	}
	l.recorder.Note(state, events, now)
	if len(events) > 0 || now.Sub(l.handedOverAt) >= handOverEvery {
		l.handOver(now)
	}
}

func (l *loop) report(e journal.Event) {
	level := slog.LevelInfo
	if e.Level != 0 || e.Kind == journal.PackLost {
		level = slog.LevelWarn
	}
	attrs := make([]slog.Attr, 0, 3)
	if e.Pack != "" {
		attrs = append(attrs, slog.String("pack", e.Pack))
	}
	if e.Client != "" {
		attrs = append(attrs, slog.String("client", e.Client))
	}
	if e.Name != "" {
		attrs = append(attrs, slog.String("name", e.Name))
	}
	l.log.LogAttrs(context.Background(), level, string(e.Kind), append(attrs, slog.String("detail", e.Text))...)
}

func (l *loop) stalled() bool { return time.Since(l.latest.Load().at) > stallAfter }

// state returns the latest snapshot, or one that allows nothing when the loop has stalled.
func (l *loop) state() *battery.BankState {
	s := l.latest.Load()
	if time.Since(s.at) <= stallAfter {
		return s.state
	}
	cause := battery.Cause{Reason: battery.ReasonControlStopped}
	safe := &battery.BankState{
		Name: s.state.Name, UptimeS: s.state.UptimeS, Stage: s.state.Stage, RatedAh: s.state.RatedAh, Control: s.state.Control,
		Alarms: battery.Alarms{{Name: battery.CommunicationLost, Level: battery.Fault}},
		Limits: battery.Limits{
			ChargeVoltageV: s.state.ChargeVoltageV, DischargeVoltageV: s.state.DischargeVoltageV,
			ChargeLimitedBy: cause, DischargeLimitedBy: cause, ChargeVoltageSetBy: cause,
		},
	}
	for _, p := range s.state.Packs {
		safe.Packs = append(safe.Packs, battery.PackState{Name: p.Name, ChargeLimitedBy: cause, DischargeLimitedBy: cause})
	}
	return safe
}
