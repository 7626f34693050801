package config

import (
	"github.com/packbridge/packbridge/internal/bms/vedirect"
	"github.com/packbridge/packbridge/internal/link"
)

// Shunt says how a bank's shunt is read.
type Shunt struct {
	Link          link.Address
	InvertCurrent bool
}

// readShunt returns nil for a bank without one.
func (st *site) readShunt(v value) *Shunt {
	if !v.given() {
		return nil
	}
	s := v.section()
	defer s.close()
	s.get("driver").required(vedirect.Name).choice(vedirect.Name)
	place := s.get("link").required("/dev/ttyUSB1")
	address, linked := st.readLinkAt(place, link.Address{Baud: vedirect.Baud})
	if linked && address.IsCAN() {
		place.fail("is a CAN link, but VE.Direct is serial: use a serial device or tcp://")
	} else if linked {
		st.shunts = append(st.shunts, claimedShunt{address, place})
	}
	return &Shunt{Link: address, InvertCurrent: s.get("invert_current").flag().Or(false)}
}

type claimedShunt struct {
	link.Address
	place value
}

// checkShunts runs when the whole file has been read. Nothing may be sent to a shunt, and it serves one bank.
func (st *site) checkShunts() {
	seen := map[link.Address]value{}
	for _, s := range st.shunts {
		used := st.link(s.Address)
		if _, taken := claim(seen, s.Address, s.place); taken || len(used.sources)+len(used.outputs)+len(used.coils) > 0 {
			s.place.fail("is shared, but VE.Direct joins only two devices: give the shunt a link of its own")
		}
	}
}
