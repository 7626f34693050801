package config

import (
	"strings"
	"testing"
)

func TestStackThatWouldCommandAnotherIsRefusedWithAnAddressThatWorks(t *testing.T) {
	file := func(ids string, addresses ...string) []byte {
		text := "banks:\n  - packs:\n"
		for _, a := range addresses {
			text += "      - {link: 'socketcan://can0', driver: mgm, profile: lfp, capacity_ah: 100, can_ids: " + ids + ", name: s" + a + ", address: " + a + "}\n"
		}
		return []byte(text)
	}
	if _, err := Parse("site", file("standard", "0x10", "0x20", "0x30")); err == nil || !strings.Contains(err.Error(), "site:4") || !strings.HasSuffix(err.Error(), "to 0x40") {
		t.Errorf("got %v", err)
	}
	// Alone, with 29-bit ids, or where it leaves that id unused, such a stack commands nobody.
	for _, works := range [][]byte{file("standard", "0x10", "0x40", "0x30"), file("standard", "0x20"), file("extended", "0x10", "0x20"), file("standard", "0x18", "0x30")} {
		if _, err := Parse("site", works); err != nil {
			t.Error(err)
		}
	}
}

func TestProbesMustIncludeACell(t *testing.T) {
	_, err := Parse("site", []byte("banks: [{packs: [{link: /dev/x, driver: pace, address: 2, probes: [mosfet, ambient]}]}]"))
	if err == nil || !strings.Contains(err.Error(), "names no cell probe") {
		t.Errorf("got %v", err)
	}
}

func TestAddressesThatReachAnotherPackAreRefused(t *testing.T) {
	const link = "link: 'serial:///dev/x?baud=9600', "
	for packs, want := range map[string]string{
		"driver: eg4-ll, addresses: [0, 16]":                                                             "is a duplicate",
		"driver: eg4-ll, address: 0}, {" + link + "driver: daly, address: 16":                            "is a duplicate",
		"driver: eg4-ll, address: 2}, {" + link + "driver: jk, address: 0":                               "a write to all",
		"driver: eg4-ll, addresses: [0, 15]":                                                             "",
		"driver: eg4-ll, address: 2}, {" + link + "driver: jk, address: 1":                               "",
		"driver: jk-pb, address: 1}, {" + link + "driver: jk, address: 0":                                "",
		"driver: jk, address: 0, master: listen}, {" + link + "driver: pace, address: 2, master: listen": "",
	} {
		_, err := Parse("site", []byte("banks: [{packs: [{"+link+packs+"}]}]"))
		if (err == nil) != (want == "") || (err != nil && !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %v, want %q", packs, err, want)
		}
	}
}
