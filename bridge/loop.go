package bridge

import (
	"context"
	"encoding/json"
	"log/slog"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/history/journal"
	"github.com/packbridge/packbridge/internal/history/store"
	"github.com/packbridge/packbridge/internal/output"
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
	config   *config.Bank
	bank     *bank.Bank
	journal  journal.Journal
	recorder *store.Recorder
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

func newLoop(c *config.Bank, st *store.Store, log *slog.Logger) *loop {
	l := &loop{config: c, bank: bank.New(c.Settings), log: log.With("bank", c.Name), inbox: make(chan delivery, queuedPerPack*len(c.Packs))}
	l.orders = make(chan order)
	l.recorder = st.Recorder(c.Name, func() any { return l.bank.Memory() })
	select {
	case <-st.Loaded():
		l.restore()
	default:
		l.loaded = st.Loaded()
	}
	l.latest.Store(&snapshot{l.bank.Step(0), time.Now()})
	return l
}

func (l *loop) restore() {
	kept, memory := l.recorder.Recall(), l.bank.Memory()
	if l.loaded = nil; kept.JSON == nil {
		return
	}
	if err := json.Unmarshal(kept.JSON, &memory); err != nil {
		l.log.Warn("the stored state cannot be read: starting afresh", "error", err)
		return
	}
	// A box without a clock battery starts in the past, or has since jumped by years.
	const longestDowntime = 365 * 24 * time.Hour
	var downtime battery.Optional[time.Duration]
	if d := time.Since(kept.At); d >= 0 && d <= longestDowntime {
		downtime = battery.Known(d)
	}
	l.bank.Restore(memory, downtime)
}

// deliver hands over a reading, or nil for a missed one. It never blocks a link.
func (l *loop) deliver(pack int, r *battery.Reading) {
	select {
	case l.inbox <- delivery{bank.Sample{Pack: pack, Reading: r}, time.Now()}:
	default:
	}
}

func (l *loop) run(ctx context.Context) {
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
