package drivers_test

import (
	"bytes"
	"testing"

	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/link/rtu"
	"github.com/packbridge/packbridge/internal/link/ydt"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

func TestNoProbeChangesAnyBoard(t *testing.T) {
	var probes [][]byte
	for _, d := range drivers.All {
		for address := 0; d.Serial != nil && address <= d.Addresses.Max; address++ {
			probes = append(probes, d.Serial.Probe.Requests(address)...)
		}
	}
	simulated := map[string]bool{}
	for _, f := range wire.Families() {
		if simulated[f.Driver] = true; f.Changes == nil {
			t.Errorf("the simulated %s does not say what would change it", f.Dialect)
			continue
		}
		for address := range f.LastAddress + 1 {
			s := wire.Slave{Dialect: f.Dialect, Address: address, Pack: sim.NewPack(f.Board, 16, 100, 0.5)}
			for _, probe := range probes {
				if f.Changes(s, probe) {
					t.Errorf("% X changes the %s at address %d", probe, f.Dialect, address)
				}
			}
		}
	}
	for _, d := range drivers.All {
		if d.Serial != nil && !simulated[d.Name] {
			t.Errorf("%s has no simulated board", d.Name)
		}
	}
}

// Without this the test above could pass for boards that notice nothing.
func TestSimulatedBoardsNoticeAWrite(t *testing.T) {
	jkStatus, jkPreset := rtu.Seal([]byte{2, 0x10, 0x16, 0x20, 0, 1, 2, 0, 0}), rtu.Seal([]byte{2, 0x10, 0x16, 0x0E, 0, 1, 2, 0, 0})
	for dialect, write := range map[wire.Dialect][]byte{
		wire.JKPB: jkPreset, wire.SeplosV3: jkStatus, wire.EG4LL: jkStatus,
		wire.Seplos: ydt.Frame{Start: ydt.Start, Version: 0x20, Address: 2, CID1: ydt.Battery, CID2: 0xA1}.Encode(),
	} {
		if !dialect.Family().Changes(wire.Slave{Dialect: dialect, Address: 2}, append(bytes.Repeat([]byte{0xFF}, 3), write...)) {
			t.Errorf("% X does not change a %s", write, dialect)
		}
	}
}
