// This file stands in for current_test.go when against-release runs the trial in the source of an earlier release.
//go:build !race && released

package housetrial

import (
	"github.com/packbridge/packbridge/battery"
	"github.com/packbridge/packbridge/internal/bank"
)

const released = true

func suspect(*battery.PackState) bool { return false }

func (s *service) Restart(downS float64) {
	const listensFirstS = 3
	memory := s.Memory()
	s.Bank, s.deafS = bank.New(s.settings), listensFirstS
	s.Restore(memory, battery.Known(duration(downS)))
}
