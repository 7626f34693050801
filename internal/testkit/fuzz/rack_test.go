package fuzz

import (
	"slices"
	"testing"
	"time"

	"go.einride.tech/can"

	"github.com/packbridge/packbridge/internal/bank"
	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/canbattery"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// FuzzCANBattery takes its frames as FuzzCANDrivers does, for a bank whose packs need not tell their cells.
func FuzzCANBattery(f *testing.F) {
	const frameBytes = 10
	firstID := uint32(canbattery.Driver.CAN.StandardBase)
	for _, dialect := range wire.CANDialects {
		var seed []byte
		for _, frame := range receive(wire.Rack{Dialect: dialect, Pack: sim.NewPack(sim.XDZN, 16, 100, 0.5)}.Broadcast(0)) {
			seed = append(append(seed, byte(frame.ID-firstID), frame.Length), frame.Data[:]...)
		}
		f.Add(slices.Concat(seed, seed))
	}
	settings := house.Settings
	settings.Packs = slices.Clone(settings.Packs[:1])
	settings.Packs[0].WithoutCells, settings.Packs[0].IsolatesItself = true, false
	f.Fuzz(func(t *testing.T, data []byte) {
		driver, control, now := canbattery.New(bms.Options{Cells: 16}), bank.New(settings), time.Unix(1e9, 0)
		for chunk := range slices.Chunk(data[:min(len(data)/frameBytes, 60)*frameBytes], frameBytes) {
			now = now.Add(time.Second)
			r, _ := driver.Hear(can.Frame{ID: firstID + uint32(chunk[0]%64), Length: chunk[1] % 9, Data: can.Data(chunk[2:])}, now)
			if r != nil {
				encode(t, control.Step(time.Second, bank.Sample{Reading: r}))
			}
		}
	})
}
