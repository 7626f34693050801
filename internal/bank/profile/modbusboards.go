package profile

import (
	"time"

	"github.com/packbridge/packbridge/battery"
)

func init() {
	builtIn["lfp-100a"], builtIn["seplos-v3"] = lfp100A, seplosV3
}

// lfp100A is for boards that have no one table: JK's settings are each owner's, and EG4's differ by model.
// It holds to the smallest of them until the board has told its own trip points.
func lfp100A() Profile {
	p := lfp()
	p.RatedA = [2]float64{100, 100}
	p.SetRule(row3(battery.BoardOvertemperature, 90, 100, 85))
	return p
}

// seplosV3 follows the settings of two real 200 A boards, where they differ from the V2's. They differ
// from each other in the cold, where it takes the lower.
func seplosV3() Profile {
	p := shenergy48100()
	p.SetRule(row(battery.PackUndervoltage, 46.4, 48, 43.2, 48).orReverse(1))
	p.SetRule(row(battery.DischargeOvertemperature, 55, 50, 60, 55))
	p.SetRule(row(battery.BoardOvertemperature, 95, 85, 110, 85))
	for _, alarm := range []battery.AlarmName{battery.ChargeOvercurrent, battery.DischargeOvercurrent} {
		p.SetRule(Rule{Alarm: alarm, Warning: at(102.5), Trip: at(105)}.after(10 * time.Second).orReverse(1).retried(0))
	}
	return p
}
