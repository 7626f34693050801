package config_test

import (
	"strings"
	"testing"

	"github.com/packbridge/packbridge/internal/config"
)

func TestBoardWithoutAnAddressTakesAnyButNeedsItsOwnLink(t *testing.T) {
	parse := func(packs string) (*config.Config, error) {
		return config.Parse("test", []byte("banks: [{packs: ["+packs+"]}]"))
	}
	for _, keys := range []string{"", "address: 0", "address: 1", "addresses: [3]"} {
		c, err := parse("{link: /dev/x, driver: jbd, capacity_ah: 280, capacity_unit_mah: 100, " + keys + "}")
		if err != nil {
			t.Fatal(err)
		}
		if o := c.Banks[0].Sources[0].Options; o.Address != 0 || o.CapacityAh != 280 || o.CapacityUnitMAh != 100 {
			t.Errorf("%q gives %+v", keys, o)
		}
	}
	for _, packs := range []string{
		"{link: /dev/x, driver: jk-4e57, addresses: 1-2}",
		"{name: a, link: /dev/x, driver: jbd}, {name: b, link: /dev/x, driver: jbd, address: 2}",
	} {
		if _, err := parse(packs); err == nil || !strings.Contains(err.Error(), "a link of its own") {
			t.Errorf("%s: %v", packs, err)
		}
	}
}
