package jk4e57

import "github.com/packbridge/packbridge/internal/bms"

const (
	tagCells, tagBoardTemp, tagCellTemp1, tagCellTemp2 = 0x79, 0x80, 0x81, 0x82
	tagVoltage, tagCurrent, tagSOC, tagCycles          = 0x83, 0x84, 0x85, 0x87
	tagAlarms, tagSwitches                             = 0x8B, 0x8C
	tagBalanceFrom, tagCapacity, tagPassword           = 0x9B, 0xAA, 0xB2
	tagFirmware, tagModel, tagCurrentFormat            = 0xB7, 0xBA, 0xC0
)

// valueBytes returns the size of a tag's value, which a reply does not tell; 0 for an unknown tag.
func valueBytes(tag byte) int {
	switch tag {
	case 0x88, 0x8D:
		return 0
	case tagSOC, 0x86, 0x9D, 0xA9, 0xAB, 0xAC, 0xAE, 0xAF, 0xB1, 0xB3, 0xB8, tagCurrentFormat:
		return 1
	case 0x89, tagCapacity, 0xB5, 0xB6, 0xB9:
		return 4
	case 0xB4:
		return 8
	case tagPassword:
		return 10
	case tagFirmware:
		return 15
	case tagModel:
		return 24
	}
	if tag >= tagBoardTemp && tag <= 0xB0 {
		return 2
	}
	return 0
}

// fields holds the values of a reply by their tags, but never the password.
type fields map[byte][]byte

// walk reads fields for as long as their tags are known and rise. The last before any other tag may
// have lost or gained a byte, so it is kept only if its value shows that it has not.
func walk(data []byte) fields {
	found, c := fields{}, bms.NewCursor(data)
	var last byte
	for c.Left() > 0 {
		tag := byte(c.Uint(1))
		size := valueBytes(tag)
		if tag == tagCells {
			size = c.Uint(1)
		}
		if size == 0 || size > c.Left() || tag <= last {
			if last != tagCurrentFormat && (last != tagSwitches || found.number(last) >= tagCells) {
				delete(found, last)
			}
			break
		}
		found[tag], last = c.Bytes(size), tag
	}
	delete(found, tagPassword)
	// It is the last field, so it can be found beyond an unknown one.
	if end := len(data) - 2; !found.has(tagCurrentFormat) && end > 0 && data[end] == tagCurrentFormat {
		found[tagCurrentFormat] = data[end+1:]
	}
	return found
}

func (f fields) has(tags ...byte) bool {
	for _, tag := range tags {
		if f[tag] == nil {
			return false
		}
	}
	return true
}

func (f fields) number(tag byte) int { return bms.NewCursor(f[tag]).Uint(len(f[tag])) }

// celsius reads a measured temperature, in which 101 is -1 °C.
func (f fields) celsius(tag byte) float64 {
	if raw := f.number(tag); raw > 100 {
		return float64(100 - raw)
	}
	return float64(f.number(tag))
}
