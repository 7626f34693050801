package output

import "github.com/packbridge/packbridge/inverter"

// Brand is a make of inverter.
type Brand struct {
	Name string
	// Protocols are those that it is known to take. The first that suits the link is its default.
	Protocols []string
	Quirks    inverter.Quirks
}

var pylontechCAN = []string{"pylontech-can"}

// Brands lists them by the names that the configuration uses.
var Brands = []Brand{
	{Name: "anenji", Protocols: []string{"pylontech-rs485"}},
	{Name: "deye", Protocols: pylontechCAN},
	{Name: "eco-worthy", Protocols: []string{"pylontech-rs485"}, Quirks: inverter.Quirks{AnyAddress: true}},
	{Name: "eg4", Protocols: pylontechCAN, Quirks: inverter.Quirks{Dialect: inverter.Luxpower}},
	{Name: "elcon", Protocols: []string{"elcon-can"}},
	{Name: "goodwe", Protocols: pylontechCAN},
	{Name: "growatt", Protocols: []string{"pylontech-can", "growatt-rs485", "pylontech-rs485"}, Quirks: inverter.Quirks{AnyAddress: true}},
	{Name: "luxpower", Protocols: pylontechCAN, Quirks: inverter.Quirks{Dialect: inverter.Luxpower}},
	{Name: "midnite", Protocols: pylontechCAN},
	{Name: "mpp-solar", Protocols: []string{"pylontech-rs485"}},
	{Name: "schneider", Protocols: pylontechCAN},
	{Name: "sma", Protocols: []string{"sma-can"}},
	{Name: "sofar", Protocols: []string{"pylontech-can", "sma-can"}, Quirks: inverter.Quirks{Dialect: inverter.Sofar, ZeroLimitA: 0.1}},
	{Name: "sol-ark", Protocols: pylontechCAN, Quirks: inverter.Quirks{Dialect: inverter.SolArk, CoarseVoltage: true}},
	{Name: "solis", Protocols: []string{"pylontech-can", "sma-can"}},
	{Name: "srne", Protocols: []string{"pylontech-rs485", "pylontech-can"}, Quirks: inverter.Quirks{AnyAddress: true}},
	{Name: "studer", Protocols: pylontechCAN},
	{Name: "victron", Protocols: []string{"victron-can"}, Quirks: inverter.Quirks{StopByVoltage: true}},
	{Name: "voltronic", Protocols: []string{"pylontech-rs485"}},
}
