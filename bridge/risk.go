package bridge

import "github.com/packbridge/packbridge/internal/bank"

// risk tells a poller how badly a pack needs watching.
func (l *loop) risk(pack int) float64 { return bank.Risk(&l.latest.Load().state.Packs[pack]) }

// suspect tells a poller that a pack's last reading awaits confirmation.
func (l *loop) suspect(pack int) bool { return l.latest.Load().state.Packs[pack].Suspect }
