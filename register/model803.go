package register

import "slices"

func cellVolts(name string) point { return newPoint(name, u16).in("V", "CellV_SF") }
func celsius(name string) point   { return newPoint(name, s16).in("C", "ModTmp_SF") }
func percent(name, scale string) point {
	return newPoint(name, u16).in("%", scale)
}

// packExtremes is the run of points that a string has in both 803 and 804.
func packExtremes(prefix string) []point {
	module := func(name string) point { return newPoint(prefix+name, u16).is("1", theModule) }
	return []point{
		cellVolts(prefix+"CellVMax").is("Highest cell", highV), newPoint(prefix+"CellVMaxMod", u16).is("1", cellsModule),
		cellVolts(prefix+"CellVMin").is("Lowest cell", lowV), newPoint(prefix+"CellVMinMod", u16).is("1", cellsModule),
		cellVolts(prefix+"CellVAvg").is("Mean cell", meanV),
		celsius(prefix+"ModTmpMax").is("Warmest cell probe", packHotC), module("ModTmpMaxMod"),
		celsius(prefix+"ModTmpMin").is("Coldest cell probe", packColdC), module("ModTmpMinMod"),
		celsius(prefix+"ModTmpAvg").is("Mean of the cell probes", packMeanC),
	}
}

// packSignals is the run of events and commands that a string has in both 803 and 804.
func packSignals(prefix string) []point {
	return []point{
		newPoint(prefix+"ConSt", bits),
		newPoint(prefix+"Evt1", bits).is("The pack's alarms", packEvents),
		newPoint(prefix+"Evt2", bits), newPoint(prefix+"EvtVnd1", bits), newPoint(prefix+"EvtVnd2", bits),
		newPoint(prefix+"SetEna", enum), newPoint(prefix+"SetCon", enum),
	}
}

const aboutStatus = "Bit 0 always; bit 1 while online with a switch closed"

var lithiumBank = model{
	id: 803, title: "Lithium-ion bank, with a block for each pack",
	fixed: []point{
		newPoint("NStr", u16).is("Packs configured", func(s *scope) number { return whole(len(s.spec.Packs)) }),
		newPoint("NStrCon", u16).is("Packs online with a switch closed", func(s *scope) number {
			closed, each := 0, *s
			for each.index = range s.bank.Packs {
				if packClosed(&each) {
					closed++
				}
			}
			return whole(closed)
		}),
		celsius("ModTmpMax").is("Warmest cell probe", over(packHotC, highest)),
		newPoint("ModTmpMaxStr", u16).is("Its pack", over(packHotC, highestPack)),
		newPoint("ModTmpMaxMod", u16).is("1", over(theModule, highest)),
		celsius("ModTmpMin").is("Coldest cell probe", over(packColdC, lowest)),
		newPoint("ModTmpMinStr", u16).is("Its pack", over(packColdC, lowestPack)),
		newPoint("ModTmpMinMod", u16).is("1", over(theModule, highest)),
		celsius("ModTmpAvg").is("Mean of the packs", over(packMeanC, mean)),
		newPoint("StrVMax", u16).in("V", "V_SF").is("Highest pack voltage", over(packV, highest)),
		newPoint("StrVMaxStr", u16).is("Its pack", over(packV, highestPack)),
		newPoint("StrVMin", u16).in("V", "V_SF").is("Lowest pack voltage", over(packV, lowest)),
		newPoint("StrVMinStr", u16).is("Its pack", over(packV, lowestPack)),
		newPoint("StrVAvg", u16).in("V", "V_SF").is("Mean pack voltage", over(packV, mean)),
		newPoint("StrAMax", s16).in("A", "A_SF").is("Highest pack current, with its sign", over(packA, highest)),
		newPoint("StrAMaxStr", u16).is("Its pack", over(packA, highestPack)),
		newPoint("StrAMin", s16).in("A", "A_SF").is("Lowest pack current, with its sign", over(packA, lowest)),
		newPoint("StrAMinStr", u16).is("Its pack", over(packA, lowestPack)),
		newPoint("StrAAvg", s16).in("A", "A_SF").is("Mean pack current", over(packA, mean)),
		newPoint("NCellBal", u16).is("Cells balancing, if every board says", bankBalancing),
		scaleFactor("CellV_SF"), scaleFactor("ModTmp_SF"), scaleFactor("A_SF"),
		scaleFactor("SoH_SF"), scaleFactor("SoC_SF"), scaleFactor("V_SF"),
	},
	block: slices.Concat([]point{
		newPoint("StrNMod", u16).always("1", 1),
		newPoint("StrSt", bits).is(aboutStatus, packStatus),
		newPoint("StrConFail", enum),
		percent("StrSoC", "SoC_SF").is("State of charge", packSOC),
		percent("StrSoH", "SoH_SF").is("State of health", packSOH),
		newPoint("StrA", s16).in("A", "A_SF").is("Current", packA),
	}, packExtremes("Str"), []point{newPoint("StrDisRsn", enum)}, packSignals("Str"), []point{newPoint("Pad1", pad), newPoint("Pad2", pad)}),
}
