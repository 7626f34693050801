package eg44a_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/eg44a"
	"github.com/packbridge/packbridge/internal/link/ydt"
	"github.com/packbridge/packbridge/internal/testkit/boardtest"
)

var (
	analog = boardtest.Hex(`0001 #cells 04 0CE4 0CE4 0CE4 0CE4 #probes 02 0A47 0BD7 #ambient,MOSFET 0A79 0C3B #-12.5A FB1E #13.2V 0528
		#Ah 1388 2710 #cycles 0007 0F #SOC,SOH 0032 0062`)
	alarms = boardtest.Hex(`0001 #cells 04 00000000 #probes 02 0000 #codes 00000000 09 #alarms 00 00 0000 00 00 #switches 03 #state 01 #balancing 00000009 00`)
)

const atCodes, atStatus = 10, 15

func board(analog, alarms []byte) boardtest.Board {
	return func(request []byte) []byte {
		f, _ := ydt.Parse(request)
		f.Info, f.CID2 = map[byte][]byte{0x42: analog, 0x44: alarms}[f.CID2], ydt.OK
		return f.Encode()
	}
}

func read(t *testing.T, alarms []byte) *battery.Reading {
	t.Helper()
	return board(analog, alarms).MustRead(t, eg44a.Driver, bms.Options{Address: 1})
}

func TestRealCaptures(t *testing.T) {
	for _, c := range boardtest.Captures(t, "eg4", "eg4-4a") {
		c.Check(t, c.Over(board(analog, alarms)).MustRead(t, eg44a.Driver, bms.Options{Address: 1}), "adr", "state_byte")
	}
}

func TestFields(t *testing.T) {
	boardtest.Expect(t, read(t, alarms), `{"cell_count": 4, "cell_temps_c": [-10, 30], "ambient_temp_c": -5, "board_temp_c": 40, "current_a": -12.5,
		"voltage_v": 13.2, "remaining_ah": 50, "full_ah": 100, "cycles": 7, "soc_pct": 50, "soh_pct": 98, "balancing_cells": [1, 4], "alarms": {}}`)
	for want, data := range map[string][]byte{
		`{"discharge_allowed": true, "charge_allowed": false, "charge_limiter_on": true}`: boardtest.With(alarms, atStatus+6, "05"),
		`{"discharge_allowed": false, "charge_allowed": true, "heater_on": true}`:         boardtest.With(alarms, atStatus+6, "0A"),
		`{"alarms": {"ambient_undertemperature": "warning", "board_overtemperature": "warning", "charge_overcurrent": "warning",
			"pack_undervoltage": "warning"}}`: boardtest.With(alarms, atCodes, "01020201"),
	} {
		boardtest.Expect(t, read(t, data), want)
	}
}

func TestEveryAlarmBit(t *testing.T) {
	boardtest.Bits(t, "- - - - cell_imbalance:W charge_switch_fault:F discharge_switch_fault:F -"+
		boardtest.Pairs("cell_overvoltage cell_undervoltage pack_overvoltage pack_undervoltage ambient_overtemperature ambient_undertemperature")+
		"board_overtemperature:P fire_suppression:F - -"+
		boardtest.Pairs("charge_overtemperature charge_undertemperature discharge_overtemperature discharge_undertemperature charge_overcurrent discharge_overcurrent")+
		"discharge_surge:P short_circuit:P discharge_surge:P short_circuit:P soc_low:W - - - - - - -",
		func(bit int) *battery.Reading {
			return read(t, boardtest.With(alarms, atStatus+bit/8, fmt.Sprintf("%02X", 1<<(bit%8))))
		})
}

func TestSeplosReplyIsRefused(t *testing.T) {
	seplos := boardtest.Board(func([]byte) []byte {
		return ydt.Frame{Start: ydt.Start, Version: 0x20, Address: 1, CID1: ydt.Battery, Info: analog}.Encode()
	})
	if r, err := seplos.Read(eg44a.Driver, bms.Options{Address: 1}); r != nil || !strings.Contains(err.Error(), "check the driver") {
		t.Errorf("%+v: %v", r, err)
	}
}
