package vedirect

import (
	"bytes"
	"errors"
	"strings"
)

const (
	fieldStart = "\r\n"
	lastLabel  = fieldStart + "Checksum\t"
	// maxBlockBytes is more than 22 fields of the longest kind.
	maxBlockBytes = 1024
)

var errDamaged = errors.New("a block is damaged: check the cable, and that the link runs at 19200 baud")

// cutter cuts blocks from a stream. It does not go by lines, for the checksum can be any byte.
type cutter struct {
	pending []byte
	// inHex is set inside a message of the other mode, which can interrupt a block and is no part of it.
	inHex bool
}

// take returns a block when b ends one.
func (c *cutter) take(b byte) []byte {
	switch {
	case bytes.HasSuffix(c.pending, []byte(lastLabel)):
		block := append(c.pending, b) //nolint:gocritic // the bytes change hands
		c.pending = nil
		return block
	case c.inHex || b == ':':
		c.inHex = b != '\n'
	case len(c.pending) == 2*maxBlockBytes:
		c.pending = append(c.pending[maxBlockBytes:], b)
	default:
		c.pending = append(c.pending, b)
	}
	return nil
}

// fieldsOf checks a block, and returns its values by label.
func fieldsOf(block []byte) (map[string]string, error) {
	// What comes before the first field is noise, or a block that has lost its end.
	block = block[max(bytes.Index(block, []byte(fieldStart)), bytes.LastIndex(block, []byte(fieldStart+"PID\t")), bytes.LastIndex(block, []byte(fieldStart+"H1\t"))):]
	var sum byte
	for _, b := range block {
		sum += b
	}
	if sum != 0 {
		return nil, errDamaged
	}
	fields := map[string]string{}
	for _, field := range strings.Split(string(block[:len(block)-len(lastLabel)-1]), fieldStart)[1:] {
		label, value, whole := strings.Cut(field, "\t")
		if _, repeated := fields[label]; !whole || repeated || strings.ContainsFunc(label+value, func(r rune) bool { return r < ' ' || r > '~' }) {
			return nil, errDamaged
		}
		fields[label] = value
	}
	return fields, nil
}
