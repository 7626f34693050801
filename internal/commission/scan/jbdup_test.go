package scan

import (
	"testing"
	"time"

	"github.com/packbridge/packbridge/internal/sim/wire"
)

func TestJBDRackIsFoundThroughItsSlowMaster(t *testing.T) {
	for _, delay := range []time.Duration{150 * time.Millisecond, 300 * time.Millisecond, 550 * time.Millisecond} {
		c := &cable{slaves: []wire.Slave{slave(wire.JBDUP, 1, 16), slave(wire.JBDUP, 2, 16), slave(wire.JBDUP, 3, 16)}, baud: 9600, delay: delay}
		master := c.slaves[0]
		master.Behind = c.slaves[1:]
		c.alter = func(request, _ []byte) []byte { return master.Answer(request) }
		c.findsAll(t, time.Minute)
	}
}
