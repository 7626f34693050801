package profile

import (
	"time"

	"github.com/packbridge/packbridge/battery"
)

var builtIn = map[string]func() Profile{
	"shenergy-48100": shenergy48100,
	"xdzn-16s100a":   xdzn16S100A,
	"lfp":            lfp,
	"mgm-li-ion":     mgmLiIon,
}

var at = battery.Known[float64]

// row is a rule with its four thresholds, in the order that the manuals give them.
func row(alarm battery.AlarmName, warning, warningRelease, trip, release float64) Rule {
	return Rule{Alarm: alarm, Warning: at(warning), WarningRelease: at(warningRelease), Trip: at(trip), Release: at(release)}
}

// row3 is a row from a manual that gives no release for the warning.
func row3(alarm battery.AlarmName, warning, trip, release float64) Rule {
	return Rule{Alarm: alarm, Warning: at(warning), Trip: at(trip), Release: at(release)}
}

func (r Rule) after(delay time.Duration) Rule { r.Delay = delay; return r }
func (r Rule) belowSOC96() Rule               { r.ReleaseSOCPct = at(96); return r }
func (r Rule) orReverse(amps float64) Rule    { r.ReleaseCurrentA = at(amps); return r }
func (r Rule) retried(lockoutAfter int) Rule {
	r.RetryAfter, r.LockoutAfter = time.Minute, lockoutAfter
	return r
}

// isolation warns at about 500 Ω a volt and stops at 100, as is usual for unearthed DC systems.
func isolation(fullCellV float64) Rule {
	return row3(battery.IsolationLow, 8*fullCellV, 1.6*fullCellV, 4*fullCellV)
}

func byTemperature() [2]Curve {
	return [2]Curve{
		battery.Charge:    {{0, 0.05}, {5, 0.15}, {10, 0.4}, {15, 1}, {45, 1}, {50, 0.3}, {55, 0.05}},
		battery.Discharge: {{-20, 0.1}, {-10, 0.25}, {0, 0.5}, {10, 1}, {45, 1}, {55, 0.3}, {60, 0.05}},
	}
}

// lfp is for cells behind a board that we know nothing of.
func lfp() Profile {
	return Profile{
		Chemistry: LFP, NominalCellV: 3.2, ByTemperature: byTemperature(),
		Window: Window{
			CutoffV: 2.8, EmptyV: 2.9, DischargeTaperV: 3.1, ResumeV: 3.2,
			StorageV: 3.3, RebulkV: 3.3, FloatV: 3.375, AbsorptionV: 3.45,
			ChargeTaperV: 3.4, HoldV: 3.51, StopV: 3.55,
			BalanceV: 3.4, BalancedSpreadV: 0.03,
		},
		Rules: []Rule{
			row3(battery.CellOvervoltage, 3.6, 3.65, 3.4).orReverse(3),
			row3(battery.CellUndervoltage, 2.8, 2.6, 3.0).orReverse(1),
			row3(battery.PackOvervoltage, 57.6, 58.4, 54).orReverse(3),
			row3(battery.PackUndervoltage, 44.8, 41.6, 48).orReverse(1),
			Rule{Alarm: battery.ChargeOvercurrent, Warning: at(105), Trip: at(110)}.after(10 * time.Second).orReverse(1).retried(0),
			Rule{Alarm: battery.DischargeOvercurrent, Warning: at(105), Trip: at(110)}.after(10 * time.Second).orReverse(1).retried(0),
			row3(battery.ChargeOvertemperature, 50, 55, 50),
			row3(battery.ChargeUndertemperature, 2, 0, 2.5),
			row3(battery.DischargeOvertemperature, 55, 60, 55),
			row3(battery.DischargeUndertemperature, -15, -20, -15),
			{Alarm: battery.CellImbalance, Warning: at(0.5), WarningRelease: at(0.3)},
			isolation(3.45),
		},
	}
}

// shenergy48100 is section 6.1 of its data sheet, whose "24V20A" title and 20 A rows belong to another model.
func shenergy48100() Profile {
	p := lfp()
	p.RatedA = [2]float64{100, 100}
	p.HoldV = 3.49 // under the board's own warning
	overcurrent := func(alarm battery.AlarmName) Rule {
		return Rule{Alarm: alarm, Warning: at(110), WarningRelease: at(90), Trip: at(120)}.after(10 * time.Second).orReverse(1).retried(0)
	}
	p.Rules = []Rule{
		row(battery.CellOvervoltage, 3.5, 3.4, 3.65, 3.4).belowSOC96().orReverse(3),
		row(battery.CellUndervoltage, 2.9, 3.1, 2.7, 3.1).orReverse(1),
		row(battery.PackOvervoltage, 56, 54, 57.6, 54).belowSOC96().orReverse(3),
		row(battery.PackUndervoltage, 46.4, 48, 41.6, 46.4).orReverse(1),
		row(battery.ChargeOvertemperature, 50, 47, 55, 50),
		row(battery.ChargeUndertemperature, 2, 5, -10, 0),
		row(battery.DischargeOvertemperature, 52, 47, 55, 50),
		row(battery.DischargeUndertemperature, -10, 3, -15, 0),
		row(battery.AmbientOvertemperature, 50, 47, 60, 55),
		row(battery.AmbientUndertemperature, 0, 3, -10, 0),
		row(battery.BoardOvertemperature, 90, 85, 100, 85),
		overcurrent(battery.ChargeOvercurrent),
		overcurrent(battery.DischargeOvercurrent),
		{Alarm: battery.CellImbalance, Warning: at(0.5), WarningRelease: at(0.3)},
		{Alarm: battery.SOCLow, Warning: at(10)}, // its protection at 5 % is switched off at the factory
		isolation(3.45),
	}
	return p
}

// xdzn16S100A is section 5.1 of its data sheet, which swaps the labels of the pack's two overvoltage
// releases. Voltage and SOC must both be met, which is the safer reading.
func xdzn16S100A() Profile {
	p := lfp()
	p.RatedA = [2]float64{100, 100}
	overcurrent := func(alarm battery.AlarmName) Rule {
		return Rule{Alarm: alarm, Warning: at(105), Trip: at(110)}.after(time.Second).orReverse(2).retried(10)
	}
	p.Rules = []Rule{
		row3(battery.CellOvervoltage, 3.6, 3.65, 3.35).after(time.Second).belowSOC96().orReverse(5),
		row3(battery.CellUndervoltage, 2.8, 2.5, 2.95).after(time.Second).orReverse(1),
		row3(battery.PackOvervoltage, 57.6, 58.4, 53.6).after(time.Second).belowSOC96().orReverse(5),
		row3(battery.PackUndervoltage, 44.8, 40, 47.2).after(time.Second).orReverse(1),
		overcurrent(battery.ChargeOvercurrent),
		overcurrent(battery.DischargeOvercurrent),
		Rule{Alarm: battery.DischargeSurge, Trip: at(150)}.after(100 * time.Millisecond).orReverse(2).retried(10),
		{Alarm: battery.ShortCircuit, Trip: at(1100), Release: at(1)},
		row3(battery.BoardOvertemperature, 90, 95, 85),
		row3(battery.ChargeUndertemperature, 0, -5, 0),
		row3(battery.ChargeOvertemperature, 50, 55, 50),
		row3(battery.DischargeUndertemperature, -15, -20, -15),
		row3(battery.DischargeOvertemperature, 55, 60, 55),
		row3(battery.AmbientUndertemperature, -15, -20, -15),
		row3(battery.AmbientOvertemperature, 65, 70, 65),
		{Alarm: battery.CellImbalance, Trip: at(1), Release: at(0.9)},
		isolation(3.45),
	}
	return p
}

// mgmLiIon is the factory setting of an MGM BMS 16i. The manual gives no release values and no temperatures.
func mgmLiIon() Profile {
	curves := byTemperature()
	curves[battery.Charge] = Curve{{0, 0.05}, {5, 0.15}, {10, 0.4}, {15, 1}, {40, 1}, {45, 0.05}}
	return Profile{
		Chemistry: LiIon, NominalCellV: 3.7, ByTemperature: curves,
		Window: Window{
			CutoffV: 3.05, EmptyV: 3.2, DischargeTaperV: 3.4, ResumeV: 3.5,
			RebulkV: 4.0, FloatV: 4.1, ChargeTaperV: 4.1, HoldV: 4.17, StopV: 4.2, BalancedSpreadV: 0.02,
			BalanceV:        3.8,  // P17
			AbsorptionV:     4.15, // P18
			StorageBalanceV: 3.5,  // P19
			StorageV:        3.6,  // P20
		},
		Rules: []Rule{
			row3(battery.CellUndervoltage, 3.3, 3.0, 3.3).orReverse(1),  // P16, P15
			row3(battery.CellOvervoltage, 4.21, 4.25, 4.1).orReverse(3), // P97 is off at the factory; these are ours
			// P21 and P22 are the rating. At the factory they are a placeholder of 1 A and off, so there is none.
			Rule{Alarm: battery.ChargeOvercurrent, Trip: at(110)}.orReverse(1).retried(0),
			Rule{Alarm: battery.DischargeOvercurrent, Trip: at(100)}.orReverse(1).retried(0),
			row3(battery.ChargeOvertemperature, 43, 45, 40),
			row3(battery.ChargeUndertemperature, 2, 0, 2.5),
			row3(battery.DischargeOvertemperature, 55, 60, 55),
			row3(battery.DischargeUndertemperature, -15, -20, -15),
			{Alarm: battery.CellImbalance, Warning: at(0.3), WarningRelease: at(0.2)},
			isolation(4.15),
		},
	}
}
