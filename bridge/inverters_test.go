package bridge

import (
	"bufio"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"math"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.einride.tech/can/pkg/socketcan"

	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/sim"
	"github.com/packbridge/packbridge/internal/sim/rig"
	"github.com/packbridge/packbridge/internal/sim/wire"
)

// The inverters here read the wire with their own code. Each passes on every command until its link ends.
type obeyer func(conn net.Conn, tell func(sim.Command))

func limitsFrame(data []byte) sim.Command {
	word := func(i int) float64 { return float64(binary.LittleEndian.Uint16(data[2*i:])) / 10 }
	return sim.Command{ChargeV: word(0), ChargeA: word(1), DischargeA: word(2), DischargeV: word(3)}
}

func bigWord(data []byte, at int, per float64) float64 {
	return float64(binary.BigEndian.Uint16(data[at:])) / per
}

func onSLCAN(prefix, reply string, decode func([]byte) sim.Command) obeyer {
	return func(conn net.Conn, tell func(sim.Command)) {
		reader := bufio.NewReader(conn)
		for line, err := reader.ReadString('\r'); err == nil; line, err = reader.ReadString('\r') {
			if text, has := strings.CutPrefix(strings.TrimSpace(line), prefix); has {
				data, _ := hex.DecodeString(text)
				tell(decode(data))
				_, _ = io.WriteString(conn, reply)
			}
		}
	}
}

func polling(request string, replyBytes int, decode func([]byte) sim.Command) obeyer {
	return func(conn net.Conn, tell func(sim.Command)) {
		for reply := make([]byte, replyBytes); ; time.Sleep(50 * time.Millisecond) {
			if _, err := io.WriteString(conn, request); err != nil {
				return
			}
			_ = conn.SetReadDeadline(time.Now().Add(time.Second))
			if _, err := io.ReadFull(conn, reply); err == nil {
				tell(decode(reply))
			}
		}
	}
}

var obeyers = map[string]obeyer{
	"pylontech-can": onSLCAN("t3518", "t30580000000000000000\r", limitsFrame),
	"sma-can":       onSLCAN("t3518", "t30580000000000000000\r", limitsFrame),
	"victron-can":   onSLCAN("t3518", "t30781234567856494300\r", limitsFrame),
	"elcon-can": onSLCAN("T1806E5F48", "T18FF50E580214006300000000\r", func(data []byte) sim.Command {
		return sim.Command{ChargeV: bigWord(data, 0, 10), ChargeA: bigWord(data, 2, 10) * float64(1-data[4])}
	}),
	"pylontech-rs485": polling("~200246630000FDA9\r", 36, func(reply []byte) sim.Command {
		info, _ := hex.DecodeString(string(reply[13:31]))
		return sim.Command{ChargeV: bigWord(info, 0, 1000), ChargeA: bigWord(info, 4, 10)}
	}),
	"growatt-rs485": polling("\x01\x03\x00\x10\x00\x1B\x04\x04", 59, func(reply []byte) sim.Command {
		return sim.Command{ChargeV: bigWord(reply, 3+2*0x11, 100), ChargeA: bigWord(reply, 3+2*0x09, 100)}
	}),
}

// closeTheLoop charges a pack at its limit, and then chills it.
func closeTheLoop(t *testing.T, protocol, link string, obey func(tell func(sim.Command))) {
	hardware := startRig(t, rig.Options{Buses: []rig.Bus{{Name: "rack", Dialect: wire.Seplos, Packs: 1}}})
	s := start(t, quick(hardware)+"        max_charge_a: 7\n"+fmt.Sprintf("    inverters: [{protocol: %s, link: %q}]\n", protocol, link))
	go obey(func(c sim.Command) { hardware.Change(func(banks []*sim.Bank) { banks[0].Inverter.Tell(c) }) })
	await(t, s, "charging at the limit", func(s battery.State) bool { return s.Banks[0].CurrentA.Or(0) == 7 && s.Inverters[0].Heard })
	hardware.Change(func(banks []*sim.Bank) { banks[0].Packs[0].TempC = -1 })
	await(t, s, "the cut", func(s battery.State) bool { return math.Abs(s.Banks[0].CurrentA.Or(1)) < 0.1 })
}

func TestInverterObeysACutInEveryProtocol(t *testing.T) {
	for protocol, obey := range obeyers {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			listener, err := net.Listen("tcp", "127.0.0.1:0")
			if err != nil {
				t.Fatal(err)
			}
			defer listener.Close()
			scheme := map[bool]string{true: "slcan+tcp", false: "tcp"}[strings.HasSuffix(protocol, "can")]
			closeTheLoop(t, protocol, scheme+"://127.0.0.1:"+strconv.Itoa(listener.Addr().(*net.TCPAddr).Port), func(tell func(sim.Command)) {
				if conn, err := listener.Accept(); err == nil {
					defer conn.Close()
					obey(conn, tell)
				}
			})
		})
	}
}

func TestInverterObeysACutOverSocketCAN(t *testing.T) {
	conn := dialVCAN(t)
	closeTheLoop(t, "pylontech-can", "socketcan://vcan0", func(tell func(sim.Command)) {
		for receiver := socketcan.NewReceiver(conn); receiver.Receive(); {
			if f := receiver.Frame(); f.ID == 0x351 && !f.IsExtended {
				tell(limitsFrame(f.Data[:]))
				_, _ = conn.Write([]byte{0x05, 0x03, 0, 0, 8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}) // 0x305
			}
		}
	})
}
