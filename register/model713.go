package register

var storage = model{id: 713, title: "DER storage capacity", fixed: []point{
	newPoint("WHRtg", u16).in("WH", "WH_SF").is("As in model 802", ratedWh),
	newPoint("WHAvail", u16).in("WH", "WH_SF").is("WHRtg × SoC × SoH", func(s *scope) number {
		if s.bank.SOCPct.IsZero() {
			return number{}
		}
		return times(ratedWh(s), s.bank.SOCPct.Or(0)/100*s.bank.SOHPct.Or(100)/100)
	}),
	newPoint("SoC", u16).in("Pct", "Pct_SF").is("As in model 802", bankSOC),
	newPoint("SoH", u16).in("Pct", "Pct_SF").is("As in model 802", bankSOH),
	newPoint("Sta", enum).is("0 no alarm, 1 some alarm, 2 no current allowed", storageStatus),
	scaleFactor("WH_SF"), scaleFactor("Pct_SF"),
}}
