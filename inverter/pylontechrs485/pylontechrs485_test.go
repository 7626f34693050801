package pylontechrs485

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/link/ydt"
	"github.com/packbridge/packbridge/internal/testkit/invertertest"
	"github.com/packbridge/packbridge/inverter"
)

// askPylontech returns the reply as ADR:RTN:INFO.
func askPylontech(s *battery.BankState, q inverter.Quirks, address, command byte) string {
	request := ydt.Frame{Start: '~', Version: 0x28, Address: address, CID1: 0x46, CID2: command}.Encode()
	replies, _ := (&Responder{Quirks: q}).Feed(append([]byte("\x01\x03junk"), request...), invertertest.Told(s, q))
	frames, _ := new(ydt.Splitter).Feed(slices.Concat(replies...))
	if len(frames) != 1 {
		return "silence"
	}
	return fmt.Sprintf("%02X:%02X:%X", frames[0].Address, frames[0].CID2, frames[0].Info)
}

func TestPylontechRS485(t *testing.T) {
	type q = inverter.Quirks
	const temps = "0A92 0A97 0002 0A8D 0002"
	for _, c := range []struct {
		quirks           q
		address, command byte
		want             string
	}{
		{q{}, 0x02, 0x4F, "02:00:"},
		{q{}, 0x12, 0x61, "12:00: CBCA F416 3C 0007 0007 62 62 0CC2 0002 0CB9 0002" + temps + "0B0F 0B0F 0002 0B0F 0002" + temps},
		{q{}, 0x02, 0x62, "02:00: 04 10 00 00"},
		{q{}, 0x02, 0x63, "02:00: D7FA B54A 0000 01C8 40"},
		{q{FineLimits: true, NegativeDischargeLimit: true}, 0x02, 0x63, "02:00: D7FA B54A 0000 EE30 40"},
		{q{FineLimits: true}, 0x02, 0x92, "02:00: 02 D7FA B54A 0000 FE38 40"},
		{q{}, 0x02, 0x42, "02:00: 00 02 02 0CC2 0CB9 05 0B0F 0A97 0A8D 0A92 0A92 FECF CBCA FFFF 04 FFFF 0007 00EB28 0186A0"},
		{q{}, 0x02, 0x60, fmt.Sprintf("02:00:%X%X 0100 01 %X", "packbridge", "PYLON               ", "SN1             ")},
		{q{}, 0x02, 0x95, "02:04:"},
		{q{}, 0x22, 0x61, "silence"},
		{q{AnyAddress: true}, 0x22, 0x4F, "02:00:"},
		{q{}, 0x02, 0x00, "silence"}, // an echo of a reply
	} {
		if got, want := askPylontech(invertertest.Frosty(), c.quirks, c.address, c.command), strings.ReplaceAll(c.want, " ", ""); got != want {
			t.Errorf("%02X at %02X:\ngot  %s\nwant %s", c.command, c.address, got, want)
		}
	}
	if got := askPylontech(invertertest.Frosty(), q{CoarseCurrent: true}, 2, 0x61); !strings.HasPrefix(got, "02:00:CBCAFECF") {
		t.Errorf("got %s", got)
	}
}

var pylontechFields = map[string][2]int{
	"voltage_v": {0, 2}, "current_a": {2, 4}, "soc_pct": {4, 5}, "cycles_avg": {5, 7}, "soh_avg_pct": {9, 10}, "cell_max_mv": {11, 13},
	"cell_min_mv": {15, 17}, "cell_temp_avg_c": {19, 21}, "cell_temp_max_c": {21, 23}, "cell_temp_min_c": {25, 27}, "mos_temp_avg_c": {29, 31},
}

func TestPylontechRS485CapturesGiveTheSameBytes(t *testing.T) {
	for _, file := range []string{"anenji-jk-pylon", "anenji-seplos-pylon", "pylontech-0x92"} {
		compared := 0
		for _, c := range invertertest.SerialCapture(t, file) {
			command, answers := c.Values["answers"].(string)
			if !answers {
				continue
			}
			frames, _ := new(ydt.Splitter).Feed(invertertest.Must(hex.DecodeString(c.Data)))
			want := frames[0]
			request := ydt.Frame{Start: '~', Address: want.Address, CID1: 0x46, CID2: invertertest.Must(hex.DecodeString(command))[0]}
			q := inverter.Quirks{NegativeDischargeLimit: c.Values.Number("dcl_a") < 0}
			replies, _ := (&Responder{Quirks: q}).Feed(request.Encode(), c.Values.Battery())
			got, _ := new(ydt.Splitter).Feed(replies[0])
			if compared++; command != "61" && fmt.Sprintf("%X", replies[0]) != c.Data {
				t.Errorf("%s: got %s, want %s", file, replies[0], want.Encode())
			}
			for key := range c.Values {
				if at, has := pylontechFields[key]; has && (len(got[0].Info) != len(want.Info) || !bytes.Equal(got[0].Info[at[0]:at[1]], want.Info[at[0]:at[1]])) {
					t.Errorf("%s %s: got %X, want %X", file, key, got[0].Info, want.Info)
				}
			}
		}
		if compared < 2 {
			t.Errorf("%s: only %d replies were compared", file, compared)
		}
	}
}

func TestLargeBanksSaturate(t *testing.T) {
	invertertest.Contains(t, askPylontech(invertertest.Huge(), inverter.Quirks{}, 2, 0x92), "02:00:02D7FABF687FFF800140")
	if got := askPylontech(invertertest.Huge(), inverter.Quirks{}, 2, 0x42); !strings.HasSuffix(got, "04FFFF00079A1CABFFFFFF") {
		t.Errorf("capacities of %s", got)
	}
}
