package monitor

// stackMetrics is what only the boards on CAN report.
var stackMetrics = newFamily(packLabels,
	single("pack_isolation_ohms", "Isolation resistance.", func(r reading) number { return per(r.IsolationKOhm, 0.001) }),
	single("pack_self_test_failed_cell", "The cell that failed the board's self-test, or 0.", func(r reading) number { return convert(r.SelfTestCell, known) }),
	single("pack_lifetime_seconds", "The board's lifetime counter.", func(r reading) number { return r.LifetimeS }),
	labelled("pack_charger_state", "1 for the state of the board's own charger.", []string{"state"}, func(r reading, emit emit) {
		if r.Charger.State != "" {
			emit(known(1), r.Charger.State)
		}
	}),
)
