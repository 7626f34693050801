package rig

import (
	"fmt"
	"slices"
	"strings"

	"github.com/packbridge/packbridge/internal/sim"
)

// Trouble is something that goes wrong with one pack, and stays so.
type Trouble struct {
	name string
	// pack counts from 1; a smaller bank gives its last pack.
	pack  int
	apply func(*sim.Pack)
}

var troubles = []Trouble{
	{"imbalance", 1, func(p *sim.Pack) { p.Cells[6].SOC = 0.995 }},
	{"silent", 2, func(p *sim.Pack) { p.Silent = true }},
	{"cold", 3, func(p *sim.Pack) { p.TempC = 4 }},
	{"hot", 4, func(p *sim.Pack) { p.TempC = 58 }},
}

// TroubleNames lists what ParseTrouble takes.
func TroubleNames() string {
	var names []string
	for _, t := range troubles {
		names = append(names, t.name)
	}
	return strings.Join(names, ", ")
}

// ParseTrouble returns the trouble of that name.
func ParseTrouble(name string) (Trouble, error) {
	i := slices.IndexFunc(troubles, func(t Trouble) bool { return strings.EqualFold(t.name, name) })
	if i < 0 {
		return Trouble{}, fmt.Errorf("%q is not known: use %s", name, TroubleNames())
	}
	return troubles[i], nil
}

func (t Trouble) befall(packs []*sim.Pack) { t.apply(packs[min(t.pack, len(packs))-1]) }
