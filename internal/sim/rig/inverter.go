package rig

import (
	"errors"
	"io"
	"log"
	"math"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/packbridge/packbridge/internal/sim"
)

// Obey makes each bank's inverter read its limits from a Modbus server once a second. While it cannot, it stops.
func (r *Rig) Obey(address string) {
	for i, bank := range r.banks {
		r.workers.Go(func() {
			r.every(time.Second, func() error {
				command, _ := readLimits(address, uint8(i+1))
				r.Change(func([]*sim.Bank) { bank.Inverter.Tell(command) })
				return nil
			})
		})
	}
}

// readLimits reads model 802 at fixed addresses, as an integrator with a register list would.
func readLimits(address string, unitID uint8) (sim.Command, error) {
	const (
		first, last                         = 40105, 40132
		vMax, vMin, chargeMax, dischargeMax = 40105, 40106, 40115, 40116
		voltageFactor, currentFactor        = 40129, 40132
	)
	client, err := modbus.NewClient(&modbus.ClientConfiguration{URL: "tcp://" + address, Logger: log.New(io.Discard, "", 0)})
	if err == nil {
		err = errors.Join(client.SetUnitId(unitID), client.Open())
	}
	if err != nil {
		return sim.Command{}, err
	}
	defer client.Close()
	words, err := client.ReadRegisters(first, last-first+1, modbus.HOLDING_REGISTER)
	if err != nil {
		return sim.Command{}, err
	}
	value := func(at, factor int) float64 {
		return float64(words[at-first]) * math.Pow10(int(int16(words[factor-first])))
	}
	return sim.Command{
		ChargeA: value(chargeMax, currentFactor), DischargeA: value(dischargeMax, currentFactor),
		ChargeV: value(vMax, voltageFactor), DischargeV: value(vMin, voltageFactor),
	}, nil
}
