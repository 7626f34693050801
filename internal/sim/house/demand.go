package house

import (
	"math"
	"math/rand/v2"
)

// appliance is a load that comes and goes at random. Its current is at 51 V, for a house with 400 Ah.
type appliance struct {
	amps, perDay, meanS float64
	// inrush multiplies the current as a motor starts. A pulsed load is on for half of each periodS.
	inrush, periodS float64

	fromS, untilS float64
}

var appliances = []appliance{
	{amps: 2.5, perDay: 40, meanS: 700, inrush: 8},              // fridge
	{amps: 45, perDay: 6, meanS: 180},                           // kettle
	{amps: 40, perDay: 2, meanS: 1500, periodS: 7},              // induction hob
	{amps: 55, perDay: 1, meanS: 3000, periodS: 170},            // oven
	{amps: 18, perDay: 12, meanS: 120, inrush: 5},               // well pump
	{amps: 30, perDay: 5, meanS: 1500, inrush: 3},               // heat pump
	{amps: 42, perDay: 1, meanS: 1500, inrush: 1.5},             // washing machine
	{amps: 140, perDay: 0.4, meanS: 3000},                       // car
	{amps: 170, perDay: 1.5, meanS: 300},                        // electric shower
	{amps: 35, perDay: 0.7, meanS: 600, inrush: 4, periodS: 45}, // saw
}

// demand is sun less load.
type demand struct {
	random     *rand.Rand
	appliances []appliance
	// scale suits the appliances to the bank, and inverterA is the most that they can draw together.
	scale, inverterA float64
	baseA, peakSunA  float64
	// cloud is the part of the sun that gets through until cloudUntilS, and clearness the day's chance that it is all.
	cloud, cloudUntilS, clearness float64
	day                           int
}

func newDemand(random *rand.Rand, capacityAh, maxA float64) demand {
	scale := max(capacityAh/400*between(random, 0.6, 1.2), 0.6)
	return demand{
		random: random, appliances: append([]appliance(nil), appliances...), scale: scale, day: -1,
		inverterA: max(maxA*between(random, 0.4, 1.1), 100), baseA: scale * between(random, 2, 6), peakSunA: capacityAh * between(random, 0.15, 0.45),
	}
}

func (d *demand) next(nowS float64) float64 {
	loadA := d.baseA
	for i := range d.appliances {
		a := &d.appliances[i]
		if nowS >= a.untilS {
			a.fromS = nowS + d.random.ExpFloat64()*dayS/a.perDay
			a.untilS = a.fromS + a.meanS*between(d.random, 0.3, 1.7)
		}
		onS := nowS - a.fromS
		if a.periodS > 0 && onS > 0 {
			if onS = math.Mod(onS, a.periodS); onS > a.periodS/2 {
				continue
			}
		}
		switch {
		case onS >= pollS:
			loadA += d.scale * a.amps
		case onS >= 0:
			loadA += d.scale * a.amps * max(a.inrush, 1)
		}
	}
	if day := int(nowS / dayS); day != d.day {
		d.day, d.clearness = day, d.random.Float64()
	}
	if nowS >= d.cloudUntilS {
		if d.cloud, d.cloudUntilS = 1, nowS+d.random.ExpFloat64()*400; d.random.Float64() > d.clearness {
			d.cloud = between(d.random, 0.1, 0.5)
		}
	}
	return d.peakSunA*d.cloud*max(-math.Cos(2*math.Pi*nowS/dayS), 0) - min(loadA, d.inverterA)
}
