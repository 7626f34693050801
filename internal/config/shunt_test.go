package config

import (
	"strings"
	"testing"
)

func TestRacksAndShuntsNeedLinksOfTheirOwn(t *testing.T) {
	const rack = "{link: 'slcan:///dev/can', driver: can-battery, cells: 16, capacity_ah: 100}"
	const packs = "packs: [{link: /dev/a, driver: seplos, address: 1}], "
	for bank, wanted := range map[string]string{
		"packs: [" + rack + ", " + rack + "]":                                                     "give each a link of its own",
		"packs: [" + rack + "], inverters: [{protocol: pylontech-can, link: 'slcan:///dev/can'}]": "give the inverter a link of its own",
		"packs: [" + rack + "], inverters: [{protocol: victron-can, link: 'slcan:///dev/can'}]":   "give the inverter a link of its own",
		"packs: [{link: 'socketcan://x', driver: can-battery, capacity_ah: 100}]":                 "cells",
		"packs: [{link: 'socketcan://x', driver: can-battery, cells: 16}]":                        "capacity_ah",
		packs + "shunt: {link: /dev/b}":                                                           "driver: vedirect",
		packs + "shunt: {driver: vedirect}":                                                       "shunt.link",
		packs + "shunt: {link: 'socketcan://x', driver: vedirect}":                                "VE.Direct is serial",
		packs + "shunt: {link: /dev/a, driver: vedirect}":                                         "use two links",
		packs + "shunt: {link: 'serial:///dev/a?baud=9600', driver: vedirect}":                    "give the shunt a link of its own",
	} {
		if _, err := Parse("test", []byte("banks: [{"+bank+"}]")); err == nil || !strings.Contains(err.Error(), wanted) {
			t.Errorf("%s: got %v, want %q", bank, err, wanted)
		}
	}
	c, err := Parse("test", []byte("banks: [{packs: ["+rack+", "+strings.Replace(rack, "/can", "/can2", 1)+"], shunt: {link: /dev/b, driver: vedirect}}]"))
	if err != nil {
		t.Fatal(err)
	}
	if b := c.Banks[0]; b.ShuntSource.Link.Baud != 19200 || b.Sources[1].Link.Bitrate != 500000 || b.Packs[1].Name != "can-battery-2" || b.Packs[0].Profile.Name != "lfp" {
		t.Errorf("%+v", b)
	}
}
