package monitor

import (
	"slices"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/packbridge/packbridge/battery"
)

type number = battery.Optional[float64]

// emit gives one series: its value, and the labels that are the metric's own. An unknown value gives none.
type emit func(value number, labels ...string)

// metric describes one name, and takes its series from a T.
type metric[T any] struct {
	name, help string
	labels     []string
	series     func(T, emit)
	desc       *prometheus.Desc
}

// single is a metric with one series for each T.
func single[T any](name, help string, value func(T) number) metric[T] {
	return metric[T]{name: name, help: help, series: func(t T, emit emit) { emit(value(t)) }}
}

func labelled[T any](name, help string, labels []string, series func(T, emit)) metric[T] {
	return metric[T]{name: name, help: help, labels: labels, series: series}
}

// family is the metrics that share their first labels.
type family[T any] []metric[T]

func newFamily[T any](labels []string, metrics ...metric[T]) family[T] {
	for i := range metrics {
		m := &metrics[i]
		m.name, m.labels = "packbridge_"+m.name, slices.Concat(labels, m.labels)
		m.desc = prometheus.NewDesc(m.name, m.help, m.labels, nil)
	}
	return metrics
}

func (f family[T]) collect(out chan<- prometheus.Metric, from T, labels ...string) {
	for _, m := range f {
		kind := prometheus.GaugeValue
		if strings.HasSuffix(m.name, "_total") {
			kind = prometheus.CounterValue
		}
		m.series(from, func(value number, own ...string) {
			if x, known := value.Get(); known {
				out <- prometheus.MustNewConstMetric(m.desc, kind, x, slices.Concat(labels, own)...)
			}
		})
	}
}

// collector builds every series at scrape time, so that what is unknown or stale is absent.
type collector struct {
	state func() battery.State
	cells bool
}

// Describe sends nothing: which series exist depends on the boards.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	state := c.state()
	for _, b := range state.Banks {
		bankMetrics.collect(out, b, b.Name)
		if b.Shunt != nil {
			shuntMetrics.collect(out, b.Shunt, b.Name)
		}
		for i := range b.Packs {
			p := &b.Packs[i]
			packMetrics.collect(out, p, b.Name, p.Name)
			if p.Online {
				readingMetrics.collect(out, p.Reading, b.Name, p.Name)
				stackMetrics.collect(out, p.Reading, b.Name, p.Name)
			}
			if p.Online && c.cells {
				cellMetrics.collect(out, p.Reading, b.Name, p.Name)
				trendMetrics.collect(out, p, b.Name, p.Name)
			}
		}
	}
	for _, l := range state.Links {
		linkMetrics.collect(out, l, l.Name)
		adapterMetrics.collect(out, l, l.Name)
	}
	for _, m := range state.Modbus {
		modbusMetrics.collect(out, m, m.Listen)
	}
	for _, o := range state.Inverters {
		inverterMetrics.collect(out, o, o.Bank, o.Protocol, o.Link)
	}
	for _, r := range state.Relays {
		relayMetrics.collect(out, r, r.Bank, r.Name)
	}
	storeMetrics.collect(out, state.Store)
	if state.MQTT != nil {
		brokerMetrics.collect(out, state.MQTT)
	}
}

func known[T int | uint64 | float64](x T) number { return battery.Known(float64(x)) }

func truth(b bool) number {
	if b {
		return known(1)
	}
	return known(0)
}

func convert[T any](o battery.Optional[T], f func(T) number) number {
	if x, ok := o.Get(); ok {
		return f(x)
	}
	return number{}
}

func per(n number, divisor float64) number {
	return convert(n, func(x float64) number { return known(x / divisor) })
}

func ratio(pct number) number { return per(pct, 100) }

// coulombs is Prometheus's base unit for charge.
func coulombs(ah number) number {
	return convert(ah, func(x float64) number { return known(x * 3600) })
}

func volts(mv int) number { return per(known(mv), 1000) }

func place(index int) string { return strconv.Itoa(index + 1) }

func alarmSeries(alarms battery.Alarms, emit emit) {
	for _, a := range alarms {
		if a.Pack == "" {
			emit(known(1), string(a.Name), a.Level.String())
		}
	}
}
