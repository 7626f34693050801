package register

var common = model{id: 1, title: "Common", fixed: []point{
	textPoint("Mn", 16, "`packbridge`", func(*scope) string { return "packbridge" }),
	textPoint("Md", 16, "The bank's name", func(s *scope) string { return s.spec.Name }),
	textPoint("Opt", 8, "", func(*scope) string { return "" }),
	textPoint("Vr", 8, "The version of packbridge", func(s *scope) string { return s.spec.Version }),
	textPoint("SN", 16, "The bank's `serial_number`", func(s *scope) string { return s.spec.Serial }),
	newPoint("DA", u16).is("The unit id", func(s *scope) number { return whole(int(s.spec.UnitID)) }),
	newPoint("Pad", pad),
}}
