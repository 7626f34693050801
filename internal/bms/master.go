package bms

// Master says what to do about a master pack on a bus.
type Master string

// The ways with a master.
const (
	// MasterAuto polls, unless another master is heard; then it listens.
	MasterAuto Master = "auto"
	// MasterListen never sends.
	MasterListen Master = "listen"
	// MasterRelay asks the first pack, which answers for all.
	MasterRelay Master = "relay"
)
