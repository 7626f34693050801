package jbdup_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/jbdup"
	"github.com/packbridge/packbridge/internal/link/rtu"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
	"github.com/packbridge/packbridge/internal/testkit/boardtest"
)

var status = boardtest.Hex(`#13.2V 0528 0000 #-12.5A 00048EFE #SOC 1388 #Ah 1388 2710 2710 #MOSFET,ambient 0320 01C2 #state,SOH 0002 0062
	#protections 00000000 #warnings 00000000 #switches 0003 0000 #cycles 0007 #extremes 0001 0CE4 0001 0CE4 0CE4 0002 01F4 0001 0190 01C2
	#limits 0092 07D0 0070 05DC #cells 0004 0CE4 0CE4 0CE4 0CE4 #probes 0002 0190 01F4 0000 #balancing 0009 #firmware 0C04`)

func board(data []byte) boardtest.Board {
	return func(request []byte) []byte {
		if request[2] != 0x10 {
			return nil
		}
		return rtu.Seal(slices.Concat(request[:6], []byte{0, byte(len(data))}, data))
	}
}

func read(t *testing.T, data []byte) *battery.Reading {
	t.Helper()
	return board(data).MustRead(t, jbdup.Driver, bms.Options{Address: 2})
}

func TestRealCaptures(t *testing.T) {
	captures := boardtest.Captures(t, "jbd", "jbd-up")
	for _, c := range captures {
		r := c.Over(captures[0].Over(func([]byte) []byte { return nil })).MustRead(t, jbdup.Driver, bms.Options{Address: int(c.Reply[0])})
		if c.Reply[1] == 0x45 {
			// All but the limits come from the status, which is finer, and was taken a moment earlier.
			c.Check(t, r, "adr", "cell_mv", "soc_pct", "cell_temp_min_c", "cell_temp_max_c")
		} else {
			c.Check(t, r, "adr")
		}
	}
}

func TestStatus(t *testing.T) {
	boardtest.Expect(t, read(t, status), `{"voltage_v": 13.2, "current_a": -12.5, "soc_pct": 50, "remaining_ah": 50, "full_ah": 100, "soh_pct": 98,
		"board_temp_c": 30, "ambient_temp_c": -5, "cell_temps_c": [-10, 0], "cycles": 7, "charge_voltage_v": 14.6, "charge_limit_a": 200,
		"discharge_voltage_v": 11.2, "discharge_limit_a": 150, "balancing_cells": [1, 4], "firmware": "12.4", "serial": null, "alarms": {}}`)
	for want, data := range map[string][]byte{
		`{"current_a": 400}`: boardtest.With(status, 4, "00053020"),
		`{"charge_allowed": false, "discharge_allowed": true, "heater_on": true}`:         boardtest.With(status, 32, "0009"),
		`{"charge_allowed": true, "discharge_allowed": false, "charge_limiter_on": true}`: boardtest.With(status, 32, "0082"),
		`{"full": true, "alarms": {}}`:                    boardtest.With(status, 24, "02000000 00040000"),
		`{"charge_voltage_v": null, "charge_limit_a": 0}`: boardtest.With(status, 58, "0000 0000"),
		`{"balancing": null, "cell_count": 4}`:            status[:82],
	} {
		boardtest.Expect(t, read(t, data), want)
	}
}

func TestEveryAlarmBit(t *testing.T) {
	at := func(place int) func(int) *battery.Reading {
		return func(bit int) *battery.Reading {
			return read(t, boardtest.With(status, place, fmt.Sprintf("%08X", uint32(1)<<bit)))
		}
	}
	boardtest.Bits(t, `cell_overvoltage:P cell_undervoltage:P pack_overvoltage:P pack_undervoltage:P
		charge_overcurrent:P charge_overcurrent:P discharge_overcurrent:P discharge_surge:P
		charge_overtemperature:P charge_undertemperature:P discharge_overtemperature:P discharge_undertemperature:P
		board_overtemperature:P ambient_overtemperature:P ambient_undertemperature:P cell_imbalance:P
		board_other:P soc_low:P short_circuit:P sense_wire_open:F temperature_sensor_fault:F charge_switch_fault:F discharge_switch_fault:F
		charge_limiter_fault:W fire_suppression:F - voltage_sensor_fault:F reverse_polarity:P - - - -`, at(24))
	boardtest.Bits(t, `cell_overvoltage:W cell_undervoltage:W pack_overvoltage:W pack_undervoltage:W
		charge_overcurrent:W discharge_overcurrent:W charge_overtemperature:W charge_undertemperature:W
		discharge_overtemperature:W discharge_undertemperature:W board_overtemperature:W ambient_overtemperature:W
		ambient_undertemperature:W cell_imbalance:W board_other:W soc_low:W memory_fault:W clock_fault:W - -`, at(28))
}

func rack() wire.Slave {
	pack := func(address int) wire.Slave {
		return wire.Slave{Dialect: wire.JBDUP, Address: address, Pack: sim.NewPack(sim.XDZN, 16, 100, 0.5)}
	}
	master := pack(1)
	master.Behind = []wire.Slave{pack(2), pack(3)}
	return master
}

func TestMasterDoesNotCountItsSlavesLimits(t *testing.T) {
	for address := 1; address <= 3; address++ {
		r := boardtest.Board(rack().Answer).MustRead(t, jbdup.Driver, bms.Options{Address: address})
		boardtest.Expect(t, r, `{"charge_limit_a": 100, "discharge_limit_a": 100}`)
	}
}

func TestMasterThatFallsSilentOnItsOwnLimitsKeepsThem(t *testing.T) {
	master, mute, asked := rack(), false, 0
	ask := boardtest.Board(func(request []byte) []byte {
		if request[1] == 0x45 && mute {
			asked++
			return nil
		}
		return master.Answer(request)
	}).Ask(jbdup.Driver)
	driver := jbdup.Driver.Serial.New(bms.Options{Address: 1})
	_, _ = driver.Read(ask)
	mute = true
	if r, err := driver.Read(ask); err == nil || r.ChargeLimitA.Or(0) != 100 || r.AgesS[battery.FactLimits] == 0 {
		t.Errorf("%+v: %v", r, err)
	}
	// One that has never told them is soon left in peace.
	driver, asked = jbdup.Driver.Serial.New(bms.Options{Address: 1}), 0
	for range 10 {
		if r, err := driver.Read(ask); err != nil || r.ChargeLimitA.Or(0) != 300 || asked > 3 {
			t.Fatalf("asked %d times: %+v: %v", asked, r, err)
		}
	}
}

func TestAnotherPacksReplyIsRefused(t *testing.T) {
	other := boardtest.Board(func(request []byte) []byte { return board(status)(boardtest.With(request, 0, "03")) })
	if r, err := other.Read(jbdup.Driver, bms.Options{Address: 2}); r != nil || err == nil {
		t.Errorf("%+v: %v", r, err)
	}
}
