package scan

import (
	"slices"
	"time"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/link/ydt"
)

// sniff finds the packs that answer another master.
func (p *prober) sniff() {
	p.say("A master pack owns this bus. Sending nothing, and listening to it for %v", sniffFor)
	p.Master, p.Packs, p.hints = bms.MasterListen, nil, nil
	var e bms.Sniffer
	p.line.Listen(time.Now().Add(sniffFor), func(f ydt.Frame) bool {
		address, news := e.Hear(f, time.Now())
		for _, name := range candidates {
			if !news || address > lastAddress || p.has(address) {
				break
			}
			if r, err := e.Read(drivers.Named(name).NewPolled(bms.Options{Address: address}), time.Now()); err == nil {
				p.found(p.Result, Pack{Driver: name, Address: address, Cells: cellsOf(&r), Reading: r})
			}
		}
		return false
	})
	slices.SortFunc(p.Packs, func(a, b Pack) int { return a.Address - b.Address })
	if len(p.Packs) == 0 {
		p.hint("a master pack owns the bus, and no pack was heard to answer it: give it another address (not 0 on Seplos, not 1 on PACE and XDZN)")
	}
}

// askForAll finds out whether a lone pack is a master that answers for others.
func (p *prober) askForAll() {
	master := p.Packs[0]
	driver := drivers.Named(master.Driver)
	divider, can := driver.NewPolled(bms.Options{}).(bms.Divider)
	if !can {
		return
	}
	p.timing = p.timing.ForPacks(lastAddress, p.Result.Link.Baud)
	asked, count := bms.Pack{Version: map[string]byte{"pace": 0x25, "pylontech": 0x20}[master.Driver], Address: byte(master.Address)}, 0
	_ = asked.Query(p.ask, asked.Request(bms.CommandAnalog, bms.AllPacks), func(info []byte) error {
		if len(info) > 2 {
			count = len(divider.Divide(bms.CommandAnalog, info[2:], int(info[1])))
		}
		return nil
	})
	ask := (&bms.Rack{Master: master.Address, Packs: count, Divider: divider}).Through(p.ask)
	for address := master.Address + 1; address < master.Address+count && address <= lastAddress; address++ {
		r, err := driver.NewPolled(bms.Options{Address: address}).Read(ask)
		if err != nil {
			return
		}
		p.Master = bms.MasterRelay
		p.found(p.Result, Pack{Driver: master.Driver, Address: address, Cells: cellsOf(&r), Reading: r})
	}
}
