package bms

import (
	"fmt"

	"github.com/packbridge/packbridge/battery"
)

// StoreProbes stores the temperatures of a board that does not say where its probes are. Unless the
// installer has named each, all are taken for cells, so that the hottest and the coldest limit the current.
func (o Options) StoreProbes(r *battery.Reading, tempsC []float64) {
	for i, tempC := range tempsC {
		role := CellProbe
		if len(o.Probes) == len(tempsC) {
			role = o.Probes[i]
		}
		role.Store(r, tempC)
	}
}

// CheckProbes says so when the installer has named another number of probes than the board has.
func (o Options) CheckProbes(count int) error {
	if named := len(o.Probes); named > 0 && count > 0 && named != count {
		return fmt.Errorf("`probes` names %d, but the board has %d, so the names are not used: name each one", named, count)
	}
	return nil
}
