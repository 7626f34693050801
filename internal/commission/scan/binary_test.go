package scan

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/internal/bms/drivers"
	"github.com/packbridge/packbridge/internal/config"
	"github.com/packbridge/packbridge/internal/sim/wire"
	"github.com/packbridge/packbridge/internal/testkit/binaryboard"
)

func TestOneLineInTheTableMakesABinaryBoardKnown(t *testing.T) {
	table := drivers.All
	drivers.All = append(slices.Clone(table), binaryboard.Driver)
	defer func() { drivers.All = table }()
	slaves := []wire.Slave{slave(binaryboard.Dialect, 1, 16), slave(binaryboard.Dialect, 6, 16)}

	c := &cable{slaves: slaves, baud: 115200}
	expect(t, c.found(t, "/dev/ttyUSB0"), "16S serial:///dev/ttyUSB0?baud=115200 auto binary-1 binary-6")
	if strings.Contains(c.progress.String(), binaryboard.Password) {
		t.Error("the password was shown")
	}
	// The file must name 9600 baud, or this board's entry would take 115200.
	mixed := &cable{slaves: append(slaves, slave(wire.Seplos, 3, 16)), baud: 9600}
	expect(t, mixed.found(t, "/dev/ttyUSB0"), "16S /dev/ttyUSB0 auto binary-1 binary-6 seplos-3")

	owned, turn := &cable{slaves: slaves}, byte(0)
	owned.talk = func() []byte {
		turn++
		request := binaryboard.Request(turn%8, 1)
		return append(request, owned.replies(request)...)
	}
	expect(t, owned.found(t, "/dev/ttyUSB0"), "16S /dev/ttyUSB0 listen binary-1 binary-6")
	expect(t, fmt.Sprint(owned.sent), "[]")

	site, err := config.Parse("site", []byte("banks: [{packs: [{link: /dev/ttyUSB0, driver: binary, addresses: 1-2}]}]"))
	if err != nil || site.Banks[0].Sources[0].Link.Baud != 115200 {
		t.Errorf("a path without a speed: %+v, %v", site, err)
	}
}
