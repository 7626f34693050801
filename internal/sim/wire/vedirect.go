package wire

import (
	"fmt"
	"strings"

	"github.com/packbridge/packbridge/internal/sim"
)

// Shunt is a simulated Victron SmartShunt, through which a whole bank's current flows.
type Shunt struct{ Bank *sim.Bank }

// Broadcast returns one second's blocks: the live values, and the history.
func (s Shunt) Broadcast(int) []byte {
	var heldAh, fullAh float64
	for _, p := range s.Bank.Packs {
		heldAh, fullAh = heldAh+p.SOC()*p.DesignAh, fullAh+p.DesignAh
	}
	first := s.Bank.Packs[0]
	voltageV := first.VoltageV() + first.CurrentA*first.CableOhm
	live := fmt.Sprintf("PID 0xA389,V %.0f,I %.0f,P %.0f,CE %.0f,SOC %.0f,TTG -1,Alarm OFF,AR 0,BMV SmartShunt 500A/50mV,FW 0414,MON 0",
		1000*voltageV, 1000*s.Bank.CurrentA, voltageV*s.Bank.CurrentA, 1000*(heldAh-fullAh), 1000*heldAh/fullAh)
	return append(textBlock(live), textBlock("H1 0,H2 0,H4 0,H9 0,H17 0,H18 0")...)
}

func textBlock(fields string) (block []byte) {
	for field := range strings.SplitSeq(fields+",Checksum ", ",") {
		block = append(block, "\r\n"+strings.Replace(field, " ", "\t", 1)...)
	}
	var sum byte
	for _, b := range block {
		sum += b
	}
	return append(block, -sum)
}
