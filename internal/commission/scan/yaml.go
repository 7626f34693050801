package scan

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/config"
)

const head = `# Written by packbridge scan. Read it through, and then run: packbridge check --config THIS_FILE

http:
  listen: %s      # status page and metrics; 0.0.0.0:9502 opens them to the network
modbus:
  listen: %s      # SunSpec; 0.0.0.0:502 opens it to the network

banks:
`

const bankHead = `  - name: %s
    # total_charge_a: 100       # the whole bank: what its fuse and busbar may carry
    # total_discharge_a: 100
    # inverters:
    #   - brand: deye
    #     link: socketcan://can1
    packs:
`

var masterNotes = map[bms.Master]string{
	bms.MasterListen: "A master pack owns this bus, so packbridge only listens. THE MASTER ITSELF IS NOT READ OR PROTECTED:\n" +
		"        # add it on a link of its own, or give it a slave's address and scan again.",
	bms.MasterRelay: "The first pack answers for all.",
}

// YAML returns a whole configuration. Packs that cannot share a voltage go into banks of their own.
func (r Result) YAML() string {
	text := fmt.Sprintf(head, config.DefaultHTTPListen, config.DefaultModbusListen)
	banks := groups(r.Packs, func(a, b Pack) bool { return a.Cells == b.Cells && a.Profile == b.Profile })
	for i, bank := range banks {
		name := "house"
		if len(banks) > 1 {
			name = fmt.Sprintf("bank-%d", i+1)
		}
		text += fmt.Sprintf(bankHead, name)
		for _, entry := range groups(bank, func(a, b Pack) bool { return a.Driver == b.Driver && !r.Link.IsCAN() }) {
			text += r.entry(entry)
		}
	}
	return text
}

func groups(packs []Pack, alike func(a, b Pack) bool) (all [][]Pack) {
	for _, p := range packs {
		if i := slices.IndexFunc(all, func(group []Pack) bool { return alike(group[0], p) }); i >= 0 {
			all[i] = append(all[i], p)
		} else {
			all = append(all, []Pack{p})
		}
	}
	return all
}

func (r Result) entry(packs []Pack) string {
	first := packs[0]
	lines := []string{"link: " + strconv.Quote(r.Link.Text()), "driver: " + first.Driver}
	if r.Link.IsCAN() {
		return "      - " + strings.Join(append(lines, stackLines(first)...), "\n        ") + "\n"
	}
	var addresses []string
	for _, p := range packs {
		addresses = append(addresses, strconv.Itoa(p.Address))
		lines = append(lines, fmt.Sprintf("# %2d  %s  %s", p.Address, dips(p), p.describe()))
		if p.Reading.CellMaxMV > 3700 {
			lines = append(lines, "#     These cells are too high for LFP. For Li-ion, add profile: mgm-li-ion")
		}
	}
	lines = append(lines, "addresses: ["+strings.Join(addresses, ", ")+"]", fmt.Sprint("cells: ", first.Cells))
	if note := masterNotes[r.Master]; note != "" {
		lines = append(lines, "# "+note, "master: "+string(r.Master))
	}
	lines = append(lines, "# max_charge_a: 50        # each pack; by default 0.5C and 1C, within the board's rating", "# max_discharge_a: 100")
	return "      - " + strings.Join(lines, "\n        ") + "\n"
}

// dips draws the four switches, with a filled square for ON.
func dips(p Pack) string {
	if p.Driver == "pylontech" {
		return "(by its place in the chain)"
	}
	text := "dip"
	for i := range 4 {
		text += fmt.Sprintf(" %d:%s", i+1, [2]string{"□ off", "■ ON "}[p.Address>>i&1])
	}
	return text
}

func stackLines(p Pack) []string {
	profile, capacity := "profile: "+p.Profile, fmt.Sprint("capacity_ah: ", p.CapacityAh)
	if p.Profile == "" {
		profile = "profile:                # FILL IN: lfp or mgm-li-ion"
	}
	if p.CapacityAh == 0 {
		capacity = "capacity_ah:            # FILL IN"
	}
	cells := fmt.Sprint("cells: ", p.Cells)
	if p.Reading.CellCount == 0 {
		cells += "               # worked out from the voltages: CHECK it against parameter P2"
	}
	ids := map[bool]string{true: "extended", false: "standard"}[p.ExtendedIDs]
	return []string{
		"# " + p.describe(), fmt.Sprintf("name: %s-%s-%x", p.Driver, ids[:3], p.Address),
		fmt.Sprintf("address: 0x%X", p.Address), "can_ids: " + ids, cells, profile, capacity,
	}
}
