package register

import (
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
)

func bankSOC(s *scope) number { return s.bank.SOCPct }
func bankSOH(s *scope) number { return s.bank.SOHPct }
func ratedWh(s *scope) number { return times(s.bank.RatedAh, s.nominalV()) }

var base = model{id: 802, title: "Battery base", fixed: []point{
	newPoint("AHRtg", u16).in("Ah", "AHRtg_SF").is("Sum of the packs' ratings", func(s *scope) number { return s.bank.RatedAh }),
	newPoint("WHRtg", u16).in("Wh", "WHRtg_SF").is("AHRtg at the nominal voltage", ratedWh),
	newPoint("WChaRteMax", u16).in("W", "WChaDisChaMax_SF").is("Maximum charge current at the nominal voltage",
		func(s *scope) number { return times(s.bank.MaxChargeA, s.nominalV()) }),
	newPoint("WDisChaRteMax", u16).in("W", "WChaDisChaMax_SF").is("Maximum discharge current at the nominal voltage",
		func(s *scope) number { return times(s.bank.MaxDischargeA, s.nominalV()) }),
	newPoint("DisChaRte", u16).in("%WHRtg", "DisChaRte_SF"),
	newPoint("SoCMax", u16).in("%WHRtg", "SoC_SF").always("100", 100),
	newPoint("SoCMin", u16).in("%WHRtg", "SoC_SF").always("0", 0),
	newPoint("SocRsvMax", u16).in("%WHRtg", "SoC_SF").
		is("**Writable.** Charge stops here", func(s *scope) number { return battery.Known(s.bank.Control.ReserveMaxPct) }).
		accepts(0, 100, func(c *battery.Command, pct float64) { c.ReserveMaxPct = battery.Known(pct) }),
	newPoint("SoCRsvMin", u16).in("%WHRtg", "SoC_SF").
		is("**Writable.** Discharge stops here", func(s *scope) number { return battery.Known(s.bank.Control.ReserveMinPct) }).
		accepts(0, 100, func(c *battery.Command, pct float64) { c.ReserveMinPct = battery.Known(pct) }),
	newPoint("SoC", u16).in("%WHRtg", "SoC_SF").is("100 only after a full charge, 0 only when empty", bankSOC),
	newPoint("DoD", u16).in("%", "DoD_SF").is("100 - SoC", func(s *scope) number { return depth(s.bank.SOCPct) }),
	newPoint("SoH", u16).in("%", "SoH_SF").is("Mean of the packs, by capacity", bankSOH),
	newPoint("NCyc", u32).is("Highest count of any pack", func(s *scope) number { return count(s.bank.Cycles) }),
	newPoint("ChaSt", enum).is("1 no data, 2 empty, 3 discharging, 4 charging, 5 full, 6 holding", chargeStatus),
	newPoint("LocRemCtl", enum).is("1, local, while `allow_write` is empty; else 0", func(s *scope) number { return truth(!s.spec.Writable) }),
	newPoint("Hb", u16).is("Counts the seconds that the control loop has run",
		func(s *scope) number { return battery.Known(math.Mod(math.Floor(s.bank.UptimeS), 65535)) }),
	newPoint("CtrlHb", u16).
		is("**Writable.** The controller's heartbeat", func(s *scope) number { return whole(s.bank.Control.Heartbeat) }).
		accepts(0, 65535, func(c *battery.Command, beat float64) { c.Heartbeat = battery.Known(int(beat)) }),
	newPoint("AlmRst", u16).
		is("**Writable.** 1 resets, and returns to 0 after a second", func(s *scope) number { return truth(s.bank.Control.ResettingAlarms) }).
		accepts(0, 1, func(c *battery.Command, reset float64) { c.ResetAlarms = battery.Known(reset == 1) }),
	newPoint("Typ", enum).always("4, lithium-ion", 4),
	newPoint("State", enum).is("2 starting, 3 connected, 6 told to disconnect, 99 no live pack, or a fault that stops both directions", bankState),
	newPoint("StateVnd", enum).is("Charge stage: 1 bulk, 2 absorption, 3 float, 4 storage", stage),
	newPoint("WarrDt", u32),
	newPoint("Evt1", bits).is("The alarms of the bank and all its packs", bankEvents),
	newPoint("Evt2", bits).always("0", 0),
	newPoint("EvtVnd1", bits).always("0", 0),
	newPoint("EvtVnd2", bits).always("0", 0),
	newPoint("V", u16).in("V", "V_SF").is("Mean of the connected packs", func(s *scope) number { return s.bank.VoltageV }),
	newPoint("VMax", u16).in("V", "V_SF").roundedDown().is("Charge voltage limit",
		func(s *scope) number { return battery.Known(s.bank.ChargeVoltageV) }),
	newPoint("VMin", u16).in("V", "V_SF").roundedUp().is("Discharge voltage limit",
		func(s *scope) number { return battery.Known(s.bank.DischargeVoltageV) }),
	newPoint("CellVMax", u16).in("V", "CellV_SF").is("Highest cell", over(highV, highest)),
	newPoint("CellVMaxStr", u16).is("Its pack", over(highV, highestPack)),
	newPoint("CellVMaxMod", u16).is("1", over(cellsModule, highest)),
	newPoint("CellVMin", u16).in("V", "CellV_SF").is("Lowest cell", over(lowV, lowest)),
	newPoint("CellVMinStr", u16).is("Its pack", over(lowV, lowestPack)),
	newPoint("CellVMinMod", u16).is("1", over(cellsModule, highest)),
	newPoint("CellVAvg", u16).in("V", "CellV_SF").is("Mean cell", over(meanV, mean)),
	newPoint("A", s16).in("A", "A_SF").is("Sum of the packs; positive when discharging",
		func(s *scope) number { return convert(s.bank.CurrentA, s.signed) }),
	newPoint("AChaMax", u16).in("A", "AMax_SF").roundedDown().is("Charge current limit",
		func(s *scope) number { return battery.Known(s.bank.ChargeLimitA) }),
	newPoint("ADisChaMax", u16).in("A", "AMax_SF").roundedDown().is("Discharge current limit",
		func(s *scope) number { return battery.Known(s.bank.DischargeLimitA) }),
	newPoint("W", s16).in("W", "W_SF").is("V × A",
		func(s *scope) number { return times(convert(s.bank.CurrentA, s.signed), s.bank.VoltageV.Or(0)) }),
	newPoint("ReqInvState", enum).always("0, no request", 0),
	newPoint("ReqW", s16).in("W", "W_SF"),
	newPoint("SetOp", enum).
		is("**Writable.** 1 connect, 2 disconnect", func(s *scope) number { return battery.Known(1 + truth(s.bank.Control.Disconnected).Or(0)) }).
		accepts(1, 2, func(c *battery.Command, op float64) { c.Disconnect = battery.Known(op == 2) }),
	newPoint("SetInvState", enum).
		is("**Writable.** 1 stopped (also before any write), 2 standby, 3 started",
			func(s *scope) number { return whole(1 + max(slices.Index(inverterStates, s.bank.Control.Inverter), 0)) }).
		accepts(1, 3, func(c *battery.Command, state float64) { c.Inverter = battery.Known(inverterStates[int(state)-1]) }),
	scaleFactor("AHRtg_SF"), scaleFactor("WHRtg_SF"), scaleFactor("WChaDisChaMax_SF"), newPoint("DisChaRte_SF", factor),
	scaleFactor("SoC_SF"), scaleFactor("DoD_SF"), scaleFactor("SoH_SF"), scaleFactor("V_SF"), scaleFactor("CellV_SF"),
	scaleFactor("A_SF"), scaleFactor("AMax_SF"), scaleFactor("W_SF"),
}}
