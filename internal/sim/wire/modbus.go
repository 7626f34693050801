package wire

import "bytes"

// modbusSeal adds the CRC.
func modbusSeal(frame []byte) []byte {
	crc := 0xFFFF
	for _, b := range frame {
		crc ^= int(b)
		for range 8 {
			crc = crc>>1 ^ 0xA001*(crc&1)
		}
	}
	return info(bytes.Clone(frame)).bytes(crc, crc>>8)
}

func modbusRequestSize(data []byte) int {
	size := 8
	if len(data) >= size && (data[1] == 0x0F || data[1] == 0x10) {
		size = 9 + int(data[6])
	}
	if len(data) < size || data[1] == 0 || data[1] > 0x10 || !bytes.HasPrefix(data, modbusSeal(data[:size-2])) {
		return 0
	}
	return size
}

// modbusRequest is one that a board at some address has understood.
type modbusRequest struct{ address, function, start, count int }

func (s Slave) modbusRequest(data []byte) (r modbusRequest, ours bool) {
	if modbusRequestSize(data) == 0 {
		return r, false
	}
	r = modbusRequest{int(data[0]), int(data[1]), int(data[2])<<8 | int(data[3]), int(data[4])<<8 | int(data[5])}
	return r, r.address == s.Address
}

func (r modbusRequest) wire() []byte {
	return modbusSeal(info{}.bytes(r.address, r.function).words(float64(r.start), float64(r.count)))
}

func (r modbusRequest) reply(data []byte) []byte {
	return modbusSeal(append(info{}.bytes(r.address, r.function, len(data)), data...))
}

func (r modbusRequest) refusal() []byte {
	return modbusSeal(info{}.bytes(r.address, r.function|0x80, 2))
}

// replyFrom answers from the first of some runs of registers, by their start, that holds all that is asked.
func (r modbusRequest) replyFrom(runs map[int]info) []byte {
	for start, data := range runs {
		if from := 2 * (r.start - start); from >= 0 && r.count > 0 && from+2*r.count <= len(data) {
			return r.reply(data[from : from+2*r.count])
		}
	}
	return r.refusal()
}

// modbusChanges goes by the function alone. A board may pick a frame from anywhere in the bytes, and obeys a broadcast too.
func modbusChanges(s Slave, data []byte) bool {
	for i := range data {
		if r, ours := s.modbusRequest(data[i:]); (ours || r.address == 0) && r.function > 4 {
			return true
		}
	}
	return false
}

func rewriteModbus(reply []byte, change func([]byte) []byte) []byte {
	if reply[1]&0x80 != 0 {
		change(nil)
		return reply
	}
	data := change(bytes.Clone(reply[3 : len(reply)-2]))
	return modbusRequest{address: int(reply[0]), function: int(reply[1])}.reply(data[:min(len(data), 255)])
}

// registers makes a run of words from those that are not zero.
func registers(count int, values map[int]float64) (b info) {
	for i := range count {
		b = b.words(values[i])
	}
	return b
}

func (b info) padded(s string, size int) info { return append(b, s...).zeros(size - len(s)) }
