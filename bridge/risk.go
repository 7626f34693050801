package bridge

import "github.com/packbridge/packbridge/internal/bank"

// risk tells a poller how badly a pack needs watching.
func (l *loop) risk(pack int) float64 { return bank.Risk(&l.latest.Load().state.Packs[pack]) }
