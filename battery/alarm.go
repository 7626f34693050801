package battery

import (
	"encoding/json"
	"fmt"
	"slices"
)

// Level says how serious an alarm is. A higher level is more serious.
type Level int

// A warning stops nothing. A protection and a fault stop the directions that the alarm concerns.
const (
	Warning Level = iota + 1
	Protection
	Fault
)

var levelNames = [...]string{Warning: "warning", Protection: "protection", Fault: "fault"}

// String returns the level's name in JSON and metrics.
func (l Level) String() string {
	if l < Warning || l > Fault {
		return fmt.Sprintf("level(%d)", int(l))
	}
	return levelNames[l]
}

// MarshalText writes the level's name.
func (l Level) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// UnmarshalText reads a level's name.
func (l *Level) UnmarshalText(text []byte) error {
	i := slices.Index(levelNames[:], string(text))
	if i < int(Warning) {
		return fmt.Errorf("%q is not an alarm level: use warning, protection or fault", text)
	}
	*l = Level(i)
	return nil
}

// Alarm is one active condition.
type Alarm struct {
	Name  AlarmName `json:"name"`
	Level Level     `json:"level"`
	// Pack is set in a bank's list, when the alarm comes from one pack.
	Pack string `json:"pack,omitempty"`
}

// Blocks reports whether the alarm forbids current in a direction.
func (a Alarm) Blocks(d Direction) bool { return a.Level >= Protection && a.Name.Concerns(d) }

// Alarms is a list of alarms in the order that they were raised.
type Alarms []Alarm

// Raise adds an alarm. A name appears once, at the highest level given.
func (as *Alarms) Raise(name AlarmName, level Level) {
	for i := range *as {
		if a := &(*as)[i]; a.Name == name && a.Pack == "" {
			a.Level = max(a.Level, level)
			return
		}
	}
	*as = append(*as, Alarm{Name: name, Level: level})
}

// Level returns the highest level at which name is active, or 0.
func (as Alarms) Level(name AlarmName) Level {
	var level Level
	for _, a := range as {
		if a.Name == name {
			level = max(level, a.Level)
		}
	}
	return level
}

// MarshalJSON writes an empty list as [], so that readers need no case for null.
func (as Alarms) MarshalJSON() ([]byte, error) {
	if len(as) == 0 {
		return []byte("[]"), nil
	}
	return json.Marshal([]Alarm(as))
}
