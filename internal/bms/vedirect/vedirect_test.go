package vedirect

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

const live = "PID=0xA389 V=53100 I=-1250 P=-66 CE=-20000 SOC=805 TTG=90 Alarm=OFF AR=0 BMV=712 FW=0405 MON=0"

func block(fields string) []byte {
	data := []byte(strings.NewReplacer(" ", "\r\n", "=", "\t").Replace(" " + fields + " Checksum="))
	sum := 0
	for _, b := range data {
		sum += int(b)
	}
	return append(data, byte(256-sum%256))
}

func changed(from, to string) []byte { return block(strings.Replace(live, from, to, 1)) }

// hear gives the bytes one at a time.
func hear(l *Listener, data ...[]byte) (readings []*battery.ShuntReading, failures []error) {
	for _, b := range slices.Concat(data...) {
		r, errs := l.Hear([]byte{b}, time.Time{})
		readings, failures = append(readings, r...), append(failures, errs...)
	}
	return readings, failures
}

func TestValues(t *testing.T) {
	const identity = `"identity":{"maker":"Victron","model":"BMV-712","firmware":"4.05"}}`
	for wanted, data := range map[string][]byte{
		`{"voltage_v":53.1,"current_a":-1.25,"soc_pct":80.5,"consumed_ah":-20,"time_to_empty_s":5400,"alarms":[],`: block(live),
		`{"voltage_v":53.1,"current_a":2000,"temp_c":-7,"midpoint_v":26.5,"cycles":3,"charged_kwh":0.48,"discharged_kwh":100.01,"alarms":[],`: slices.Concat(
			block("H1=-5 H4=3 H17=10001 H18=48"), changed("I=-1250 P=-66 CE=-20000 SOC=805 TTG=90", "I=2000000 CE=--- SOC=--- TTG=-1 T=-7 VM=26500 NEW=x")),
	} {
		readings, failures := hear(new(Listener), data)
		if text, _ := json.Marshal(readings); string(text) != "["+wanted+identity+"]" || failures != nil {
			t.Errorf("got %s and %v, want %s", text, failures, wanted)
		}
	}
	if readings, _ := hear(&Listener{InvertCurrent: true}, block(live)); readings[0].CurrentA != 1.25 {
		t.Errorf("inverted: %v A", readings[0].CurrentA)
	}
}

func TestEveryAlarmBit(t *testing.T) {
	for bit, name := range []battery.AlarmName{"pack_undervoltage", "pack_overvoltage", "soc_low", "", "", "charge_undertemperature", "charge_overtemperature", "cell_imbalance", ""} {
		readings, _ := hear(new(Listener), changed("AR=0", fmt.Sprint("AR=", 1<<bit)))
		if got := readings[0].Alarms; (name == "" && got != nil) || (name != "" && !slices.Equal(got, battery.Alarms{{Name: name, Level: battery.Warning}})) {
			t.Errorf("bit %d: %v, want %q", bit, got, name)
		}
	}
}

func TestEveryChecksumByteIsTakenByItsPlace(t *testing.T) {
	l, seen := new(Listener), map[byte]bool{}
	for n := range 26 * 26 {
		data := block(fmt.Sprintf("%s X=%s%c", live, strings.Repeat("z", n/26), 'a'+n%26))
		seen[data[len(data)-1]] = true
		if readings, failures := hear(l, data); len(readings) != 1 {
			t.Fatalf("checksum %02X: %v", data[len(data)-1], failures)
		}
	}
	if !seen[':'] || !seen['\r'] || !seen['\n'] || !seen['\t'] {
		t.Errorf("only %d checksums were tried", len(seen))
	}
}

func TestStreamIsJoinedAnywhereAndBearsInterruptions(t *testing.T) {
	whole := block(live)
	for at := 1; at < len(whole)-1; at++ {
		if readings, failures := hear(new(Listener), whole[at:], whole); len(readings) == 0 || failures != nil {
			t.Errorf("joined at %d: %v, %v", at, readings, failures)
		}
		if readings, failures := hear(new(Listener), whole[:at], []byte(":A0102000543\n"), whole[at:]); len(readings) != 1 {
			t.Errorf("a message at %d: %v", at, failures)
		}
		damaged := slices.Clone(whole)
		damaged[at] ^= 4
		if readings, _ := hear(new(Listener), whole, damaged, bytes.Repeat([]byte{0xFF}, 5000), []byte("\n"), whole); len(readings) != 2 {
			t.Errorf("damaged at %d: %d readings", at, len(readings))
		}
	}
}

func TestWhatIsNotTheBatterysCurrentIsRefused(t *testing.T) {
	for cause, data := range map[string][]byte{
		"no battery monitor": block("PID=0xA053 FW=159 V=53100 I=9000 VPV=80000 CS=3"),
		"monitor mode":       changed("MON=0", "MON=-9"),
		"damaged":            slices.Concat(block("H1=0"), changed("I=-1250", "I=-1x50")),
	} {
		if readings, failures := hear(new(Listener), data); readings != nil || !strings.Contains(fmt.Sprint(failures), cause) {
			t.Errorf("%s: %v, %v", cause, readings, failures)
		}
	}
}

func TestCaptures(t *testing.T) {
	for line := range bytes.Lines(reference.Read(t, "captures/boards/vedirect.jsonl")) {
		var c struct {
			Hex    string `json:"reply_hex"`
			Expect map[string]any
		}
		if err := json.Unmarshal(line, &c); err != nil {
			t.Fatal(err)
		}
		data, _ := hex.DecodeString(c.Hex)
		if c.Expect["voltage_v"] == nil {
			data = append(data, block(live)...) // the history shows in the next reading
		}
		readings, failures := hear(new(Listener), data)
		if len(readings) != 1 {
			t.Fatalf("%s: %v", line, failures)
		}
		r := readings[0]
		got := map[string]any{
			"voltage_v": r.VoltageV, "current_a": r.CurrentA, "soc_pct": r.SOCPct.Or(-1), "consumed_ah": r.ConsumedAh.Or(1), "alarm_reason": float64(len(r.Alarms)),
			"minutes_to_go": r.TimeToEmptyS.Or(-60) / 60, "model": strings.TrimPrefix(r.Identity.Model, "BMV-"), "firmware": "0" + strings.Replace(r.Identity.Firmware, ".", "", 1),
			"cycles": float64(r.Cycles.Or(-1)), "discharged_kwh": r.DischargedKWh.Or(-1), "charged_kwh": r.ChargedKWh.Or(-1),
		}
		for key, wanted := range c.Expect {
			if got[key] != wanted && key != "product_id" {
				t.Errorf("%s is %v, want %v", key, got[key], wanted)
			}
		}
	}
}
