package fuzz

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/bms/vedirect"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// FuzzShunt also gives the data a good checksum, or the fields would seldom be reached.
func FuzzShunt(f *testing.F) {
	pack := sim.NewPack(sim.SHenergy, 16, 100, 0.5)
	f.Add(wire.Shunt{Bank: &sim.Bank{Packs: []*sim.Pack{pack}}}.Broadcast(0))
	f.Add([]byte("\r\nV\t53000\r\nI\t-19999999\r\nSOC\t---\r\nAR\t-1\r\nBMV\t<b>"))
	f.Fuzz(func(t *testing.T, data []byte) {
		sealed, sum := []byte(string(data)+"\r\nChecksum\t"), byte(0)
		for _, b := range sealed {
			sum -= b
		}
		readings, _ := new(vedirect.Listener).Hear(append(sealed, sum), time.Unix(1e9, 0))
		settings := house.Settings
		settings.Shunt = true
		control, r := bank.New(settings), pack.Reading()
		for _, shunt := range readings {
			for range 4 {
				encode(t, control.Step(10*time.Second, bank.Sample{Pack: 0, Reading: &r}, bank.Sample{Pack: 1, Reading: &r}, bank.Sample{Shunt: shunt}))
			}
		}
		if _, err := json.Marshal(control.Memory()); err != nil {
			t.Fatal(err)
		}
	})
}
