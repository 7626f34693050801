package scan

import (
	"time"

	"github.com/packbridge/packbridge/internal/bms"
	"github.com/packbridge/packbridge/internal/bms/poll"
)

// sniffFor is two sweeps of a master with a full bus.
const sniffFor = 25 * time.Second

// sniff finds the packs that answer another master.
func (p *prober) sniff() {
	p.say("A master pack owns this bus. Sending nothing, and listening to it for %v", sniffFor)
	p.Master, p.Packs, p.hints = bms.MasterListen, nil, nil
	type candidate struct {
		Pack
		sniffer bms.Sniffer
		err     error
	}
	var candidates []*candidate
	for _, d := range p.drivers {
		for address := range d.Addresses.Max + 1 {
			if sniffer, can := d.Serial.New(bms.Options{Address: address}).(bms.Sniffer); can {
				candidates = append(candidates, &candidate{Pack: Pack{Driver: d, Address: address}, sniffer: sniffer})
			}
		}
	}
	p.line.Listen(time.Now().Add(sniffFor), func(f bms.Frame) bool {
		for _, c := range candidates {
			if r, err := c.sniffer.Sniff(f); bms.Proof(r) {
				c.Reading, c.Cells = *r, cellsOf(r)
			} else if err != nil {
				c.err = err
			}
		}
		return false
	})
	for _, c := range candidates {
		if c.Cells > 0 && !p.has(c.Address) {
			p.found(p.Result, c.Pack)
		}
	}
	for _, c := range candidates {
		if c.err != nil && !p.has(c.Address) {
			p.hint("address %d answers its master, but cannot be read as %s: %v", c.Address, c.Driver.Name, c.err)
		}
	}
	if len(p.Packs) == 0 {
		p.hint("a master pack owns the bus, and no pack was heard to answer it: give it another address, as its board's page says")
	}
}

// lastMaster is the highest address at which a pack leads a rack.
const lastMaster = 2

// askForAll finds out whether a lone pack is a master that answers for others.
func (p *prober) askForAll() {
	if len(p.Packs) != 1 || p.Packs[0].Driver.Serial.NewRelay == nil || p.Packs[0].Address > lastMaster {
		return
	}
	d, master, baud := p.Packs[0].Driver, p.Packs[0].Address, p.Result.Link.Baud
	timing := d.Serial.Timing(baud)
	counted, _ := d.Serial.NewRelay(master, 1).Count(p.line.Asker(timing.ForPacks(d.Addresses.Max, baud), poll.Patience{}))
	ask := d.Serial.NewRelay(master, counted).Through(p.line.Asker(timing.ForPacks(counted, baud), poll.Patience{}))
	for address := master + 1; address < master+counted && address <= d.Addresses.Max; address++ {
		m := &member{driver: d.Serial.New(bms.Options{Address: address}), known: transcript{}, ask: ask}
		r, err := m.driver.Read(m.known.over(ask))
		if !bms.Proof(r) {
			break
		}
		p.Master = bms.MasterRelay
		p.admit(m, Pack{Driver: d, Address: address, Reading: *r}, err)
	}
	if len(p.Packs) < counted {
		p.hint("the master counts %d packs and gives only %d, so THE OTHERS ARE NOT READ OR PROTECTED: check the cables between the packs, or scan their RS485 sockets", counted, len(p.Packs))
	}
}
