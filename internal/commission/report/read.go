package report

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log"
	"slices"
	"strings"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/packbridge/packbridge/register"
)

// Read scans the SunSpec battery at host:port, as an inverter would, and prints it.
func Read(out io.Writer, address string, unitID uint8) error {
	client, err := modbus.NewClient(&modbus.ClientConfiguration{
		URL: "tcp://" + address, Timeout: 3 * time.Second, Logger: log.New(io.Discard, "", 0),
	})
	if err == nil {
		err = errors.Join(client.SetUnitId(unitID), client.Open())
	}
	if err != nil {
		return fmt.Errorf("cannot reach %s: %w: check that the server runs, and its modbus.listen", address, err)
	}
	defer client.Close()
	models, err := register.Scan(func(first, quantity uint16) ([]uint16, error) {
		return client.ReadRegisters(first, quantity, modbus.HOLDING_REGISTER)
	})
	if errors.Is(err, modbus.ErrGWTargetFailedToRespond) {
		return fmt.Errorf("%s serves no battery as unit %d: give the bank's unit id with --unit", address, unitID)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", address, err)
	}
	return printBattery(out, models)
}

// points shows a model's values, with a dash for one that is not implemented.
type points map[string]register.Value

func (ps points) show(names ...string) []any {
	texts := make([]any, len(names))
	for i, name := range names {
		texts[i] = cmp.Or(ps[name].Text, "-")
	}
	return texts
}

func printBattery(out io.Writer, models []register.Model) error {
	var ids []string
	for _, m := range models {
		ids = append(ids, fmt.Sprint(m.ID))
	}
	find := func(id int) register.Model {
		if i := slices.IndexFunc(models, func(m register.Model) bool { return m.ID == id }); i >= 0 {
			return models[i]
		}
		return register.Model{}
	}
	common, b := points(find(1).Values), points(find(802).Values)
	if b == nil {
		return fmt.Errorf("this SunSpec device is no battery: it has the models %s, and not 802", strings.Join(ids, ", "))
	}
	var p page
	p.line("Battery\t%s %s, version %s, serial number %s", common.show("Mn", "Md", "Vr", "SN")...)
	p.line("Models\t%s", strings.Join(slices.Compact(ids), ", "))
	p.line("State\t%s, %s", b.show("State", "ChaSt")...)
	p.line("Events\t%s", cmp.Or(b["Evt1"].Text, "none"))
	p.line("SOC\t%s of %s (%s), SOH %s", b.show("SoC", "AHRtg", "WHRtg", "SoH")...)
	p.line("Voltage\t%s", b.show("V")...)
	p.line("Current\t%s, %s (SunSpec counts discharge as positive)", b.show("A", "W")...)
	p.line("Charge limit\t%s up to %s", b.show("AChaMax", "VMax")...)
	p.line("Discharge limit\t%s down to %s", b.show("ADisChaMax", "VMin")...)
	p.line("Cells\t%s (pack %s) to %s (pack %s)", b.show("CellVMin", "CellVMinStr", "CellVMax", "CellVMaxStr")...)
	for i, block := range find(803).Blocks {
		if i == 0 {
			p.line("\nPACK\tSOC\tCURRENT\tLOWEST CELL\tHIGHEST CELL\tCOLDEST\tWARMEST\tEVENTS")
		}
		p.line("%d\t%s\t%s\t%s\t%s\t%s\t%s\t%s", append([]any{i + 1},
			points(block).show("StrSoC", "StrA", "StrCellVMin", "StrCellVMax", "StrModTmpMin", "StrModTmpMax", "StrEvt1")...)...)
	}
	return p.print(out)
}
