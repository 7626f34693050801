package fuzz

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/commission/replay"
	"github.com/packbridge/packbridge/internal/commission/report"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/register"
)

func FuzzConfiguration(f *testing.F) {
	examples, _ := filepath.Glob("../../../configs/*.yaml")
	for _, file := range examples {
		text, err := os.ReadFile(file)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if bytes.Contains(text, []byte("_file")) {
			t.Skip("it would open a file of this machine")
		}
		c, err := config.Parse("fuzz", text)
		if _, explained := errors.AsType[*config.Error](err); explained {
			return
		}
		if err = errors.Join(err, report.Check(io.Discard, c)); err != nil {
			t.Fatal(err)
		}
		for _, b := range c.Banks {
			r := sim.NewPack(sim.SHenergy, b.Packs[0].Cells, 100, 0.5).Reading()
			state := bank.New(b.Settings).Step(time.Hour, bank.Sample{Reading: &r})
			if _, err := json.Marshal(state); err != nil || len(b.Registers.Encode(state)) != b.Registers.Size() {
				t.Fatalf("a file that was accepted cannot be served: %v", err)
			}
		}
	})
}

func FuzzReplay(f *testing.F) {
	var recording bytes.Buffer
	for i := range 3 {
		r := sim.NewPack(sim.SHenergy, 16, 100, 0.5).Reading()
		r.CurrentA, r.TripPoints = float64(20*i), map[battery.AlarmName]float64{battery.CellOvervoltage: 3.65}
		packs := []any{map[string]any{"name": "a-1", "reading": r}, map[string]any{"name": "a-2", "reading": r}}
		_ = json.NewEncoder(&recording).Encode(map[string]any{
			"time": time.Unix(1e9+int64(i), 0).UTC(), "banks": []any{map[string]any{"name": "house", "packs": packs}},
		})
	}
	f.Add(recording.Bytes())
	f.Add([]byte(`{"time":"2026-06-01T12:00:00Z","banks":[{"name":"house","packs":[{"name":"a-1","reading":{"voltage_v":52.8,"current_a":1e3,` +
		`"cell_min_mv":3299,"cell_max_mv":3301,"cell_temps_c":[20],"full_ah":1e2,"charge_limit_a":1e30,"idle_current_a":1e30,"charge_voltage_v":1e30}}]}]}`))
	f.Fuzz(func(t *testing.T, input []byte) {
		var out bytes.Buffer
		if err := replay.Run([]bank.Settings{house.Settings}, bytes.NewReader(input), &out); err != nil && !bytes.HasPrefix([]byte(err.Error()), []byte("line ")) {
			t.Fatalf("the error names no line: %v", err)
		}
		for line := range bytes.Lines(out.Bytes()) {
			var state battery.State
			if err := json.Unmarshal(line, &state); err != nil {
				t.Fatal(err)
			}
			encode(t, state.Banks[0])
		}
	})
}

// FuzzSunSpec gives `read` any device, and the server any write.
func FuzzSunSpec(f *testing.F) {
	image, _ := binary.Append(nil, binary.BigEndian, house.Registers.Encode(bank.New(house.Settings).Step(0)))
	f.Add(image, uint16(40120))
	f.Add([]byte{0, 2}, uint16(40120))
	f.Fuzz(func(t *testing.T, data []byte, address uint16) {
		words := make([]uint16, len(data)/2)
		_, _ = binary.Decode(data, binary.BigEndian, words)
		if len(words) > 0 {
			_, _ = house.Registers.Command(address, words[:min(len(words), 123)])
		}
		_, _ = register.Scan(func(address, quantity uint16) ([]uint16, error) {
			if quantity == 0 || quantity > 125 {
				t.Fatalf("a read of %d registers", quantity)
			}
			if from := int(address) - register.Base; from >= 0 && from+int(quantity) <= len(words) {
				return words[from:][:quantity], nil
			}
			return nil, io.EOF
		})
	})
}
