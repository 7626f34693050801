package bridge

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim/rig"
	"github.com/packbridge/packbridge/internal/sim/wire"
	"github.com/packbridge/packbridge/internal/testkit/reference"
)

// client speaks Modbus TCP with none of the server's code.
type client struct{ net.Conn }

type exception byte

func (e exception) Error() string { return fmt.Sprintf("exception %02X", byte(e)) }

func connect(t *testing.T, address string) client {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return client{conn}
}

func frame(function byte, body ...any) []byte {
	pdu := []byte{function}
	for _, part := range body {
		pdu, _ = binary.Append(pdu, binary.BigEndian, part)
	}
	return append([]byte{0, 1, 0, 0, 0, byte(len(pdu) + 1), 1}, pdu...)
}

func (c client) exchange(segments ...[]byte) ([]byte, error) {
	_ = c.SetDeadline(time.Now().Add(time.Minute))
	for _, s := range segments {
		if _, err := c.Write(s); err != nil {
			return nil, err
		}
	}
	header := make([]byte, 7)
	if _, err := io.ReadFull(c, header); err != nil {
		return nil, err
	}
	pdu := make([]byte, header[5]-1)
	if _, err := io.ReadFull(c, pdu); err != nil || pdu[0] < 0x80 {
		return pdu, err
	}
	return nil, exception(pdu[1])
}

func (c client) read(address, count int) ([]uint16, error) {
	pdu, err := c.exchange(frame(3, uint16(address), uint16(count)))
	words := make([]uint16, count)
	if err == nil {
		_, err = binary.Decode(pdu[2:], binary.BigEndian, words)
	}
	return words, err
}

func (c client) mustRead(t *testing.T, address, count int) []uint16 {
	t.Helper()
	words, err := c.read(address, count)
	if err != nil {
		t.Fatalf("%d registers at %d: %v", count, address, err)
	}
	return words
}

// write uses function 6 for one value, and 16 for several.
func (c client) write(address int, values ...uint16) error {
	request := frame(16, uint16(address), uint16(len(values)), byte(2*len(values)), values)
	if len(values) == 1 {
		request = frame(6, uint16(address), values)
	}
	_, err := c.exchange(request)
	return err
}

func liveBank(t *testing.T, modbus string) *Service {
	hardware := startRig(t, rig.Options{Buses: []rig.Bus{{Name: "rack", Dialect: wire.Pylontech, Packs: 4}}})
	s := startWith(t, t.TempDir(), "", modbus, quick(hardware))
	await(t, s, "all online", func(s battery.State) bool { return s.Banks[0].Live() && s.Banks[0].PacksOnline == 4 })
	return s
}

type officialPoint struct {
	Name, Type, Mandatory, Access string
	Size                          int
	Symbols                       []struct{ Value uint16 }
	address                       int
}

// walk follows the chain of models by the official files, and returns every point with its address.
func walk(t *testing.T, c client) (ids []uint16, points []officialPoint) {
	address := 40002
	for header := c.mustRead(t, address, 2); header[0] != 0xFFFF || header[1] != 0; header = c.mustRead(t, address, 2) {
		var file struct {
			Group struct {
				Points []officialPoint
				Groups []struct{ Points []officialPoint }
			}
		}
		if err := json.Unmarshal(reference.Read(t, fmt.Sprintf("sunspec/model_%d.json", header[0])), &file); err != nil {
			t.Fatal(err)
		}
		end := address + 2 + int(header[1])
		for from := address; from < end; from += 125 { // MOD-2
			c.mustRead(t, from, min(end-from, 125))
		}
		for group := file.Group.Points; address < end; {
			for _, p := range group {
				p.address, address = address, address+p.Size
				points = append(points, p)
			}
			if address < end {
				group = file.Group.Groups[0].Points
			}
		}
		if ids = append(ids, header[0]); address != end {
			t.Fatalf("MOD-1: model %d has the wrong length", header[0])
		}
	}
	return ids, points
}

func implemented(p officialPoint, words []uint16) bool {
	switch p.Type {
	case "int16", "sunssf", "pad":
		return words[0] != 0x8000
	case "string":
		return words[0] != 0
	}
	return slices.Min(words) != 0xFFFF
}

// These follow published summaries of SunSpec's conformance procedures.
func TestConformance(t *testing.T) {
	s := liveBank(t, ", allow_write: [127.0.0.1], extra_models: [804, 805, 713]")
	c := connect(t, s.ModbusAddr())
	ids, points := walk(t, c)
	if marker := c.mustRead(t, 40000, 2); marker[0] != 0x5375 || marker[1] != 0x6E53 || fmt.Sprint(ids) != "[1 802 803 804 804 804 804 805 805 805 805 713]" {
		t.Fatalf("DEV-1, DEV-2: marker %X, models %v", marker, ids)
	}
	writable := 0
	for _, p := range points {
		words := c.mustRead(t, p.address, p.Size)
		c.mustRead(t, p.address+p.Size-1, 1) // MB-2
		has := implemented(p, words)
		// The one known failure: packs have no probe for each cell.
		if p.Mandatory == "M" && !has && p.Type != "pad" && p.Name != "CellTmp" {
			t.Errorf("MOD-1: %s at %d is not implemented", p.Name, p.address)
		}
		if has && p.Type == "enum16" && len(p.Symbols) > 0 && !slices.Contains(p.Symbols, struct{ Value uint16 }{words[0]}) {
			t.Errorf("MOD-1: %s is %d", p.Name, words[0])
		}
		if p.Access == "RW" && has && p.Name != "DA" {
			writable++
			checkWrites(t, c, p)
		} else if err := c.write(p.address, 1); !errors.Is(err, exception(2)) {
			t.Errorf("EXC-2: %s at %d: %v", p.Name, p.address, err)
		}
	}
	if err := errors.Join(c.write(40079, 900, 100), c.write(40089, 7, 1), c.write(40120, 1, 2)); err != nil || writable != 6 {
		t.Errorf("MB-1: %v; %d points are writable", err, writable)
	}
	refused := errors.Join(c.write(40079, 500, 1001), c.write(40080, 500, 500))
	if got := c.mustRead(t, 40079, 2); got[0] != 900 || got[1] != 100 || refused.Error() != "exception 03\nexception 02" {
		t.Errorf("a write that is partly wrong left %v: %v", got, refused)
	}
	if _, err := c.exchange(frame(50, uint32(0))); !errors.Is(err, exception(1)) {
		t.Errorf("EXC-3: %v", err)
	}
	request := frame(3, uint16(40000), uint16(2))
	if _, err := c.exchange(request[:5], request[5:]); err != nil {
		t.Errorf("TCP-3: %v", err)
	}
	// The manual states this failure. Should the library mend it, the manual must change.
	if _, err := c.exchange(request[:9], request); err == nil {
		t.Error("TCP-2 now passes on the same connection")
	}
	connect(t, s.ModbusAddr()).mustRead(t, 40000, 2)
}

func checkWrites(t *testing.T, c client, p officialPoint) {
	valid := map[string][]uint16{"SocRsvMax": {0, 1, 333, 999, 1000}, "SoCRsvMin": {1000, 999, 333, 1, 0}, "CtrlHb": {0, 1, 300, 9000, 65534}, "AlmRst": {1, 0}}[p.Name]
	for _, symbol := range slices.Backward(p.Symbols) {
		valid = append(valid, symbol.Value)
	}
	for _, value := range valid {
		if err := c.write(p.address, value); err != nil || c.mustRead(t, p.address, 1)[0] != value {
			t.Errorf("MOD-3: %s = %d: %v", p.Name, value, err)
		}
	}
	if err := c.write(p.address, 1001); p.Name != "CtrlHb" && (!errors.Is(err, exception(3)) || c.mustRead(t, p.address, 1)[0] != valid[len(valid)-1]) {
		t.Errorf("EXC-1: %s: %v", p.Name, err)
	}
}
