package bank

import (
	"maps"
	"math"
	"slices"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank/profile"
)

// How far we stay inside a board's own voltage trip points, per cell.
const cellTripRoomV, packTripRoomV = 0.05, 0.02

// adoptTripPoints takes the board's own settings wherever they are tighter than the profile's.
func (p *unit) adoptTripPoints(board map[battery.AlarmName]float64) {
	if board != nil && maps.Equal(board, p.boardTripPoints) {
		return
	}
	p.boardTripPoints, p.tripPointsDiffer, p.window = board, nil, p.Profile.Window
	p.tripPoints = map[battery.AlarmName]float64{}
	for _, rule := range p.Profile.Rules {
		if trip, set := rule.Trip.Get(); set {
			p.tripPoints[rule.Alarm] = trip
		}
	}
	for _, name := range slices.Sorted(maps.Keys(board)) {
		quantity, known := profile.Quantities[name]
		theirs := board[name]
		if !known || (quantity.Unit != "c" && theirs <= 0) {
			continue
		}
		ours, set := p.tripPoints[name]
		if set && math.Abs(theirs-ours) > quantity.Hysteresis/4 {
			p.tripPointsDiffer = append(p.tripPointsDiffer, name)
		}
		if !set || quantity.Beyond(ours, theirs) {
			p.tripPoints[name] = theirs
			p.fitWindow(name, theirs)
		}
	}
}

func (p *unit) fitWindow(name battery.AlarmName, tripV float64) {
	switch name {
	case battery.CellOvervoltage:
		p.window = p.window.Below(tripV - cellTripRoomV)
	case battery.PackOvervoltage:
		p.window = p.window.Below(tripV/float64(p.Cells) - packTripRoomV)
	case battery.CellUndervoltage:
		p.window = p.window.Above(tripV + cellTripRoomV)
	case battery.PackUndervoltage:
		p.window = p.window.Above(tripV/float64(p.Cells) + packTripRoomV)
	}
}
