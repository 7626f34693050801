package pack

import (
	"fmt"

	"github.com/packbridge/packbridge/battery"
)

// finding is an alarm of ours, with what to check.
type finding struct {
	name   battery.AlarmName
	level  battery.Level
	advice string
}

// findings collects alarms and their advice.
type findings struct {
	alarms battery.Alarms
	advice map[battery.AlarmName]string
}

func (fs *findings) add(f finding) {
	fs.alarms.Raise(f.name, f.level)
	if f.advice == "" {
		return
	}
	if fs.advice == nil {
		fs.advice = map[battery.AlarmName]string{}
	}
	if fs.advice[f.name] == "" {
		fs.advice[f.name] = f.advice
	}
}

func (fs *findings) warn(name battery.AlarmName, format string, values ...any) {
	fs.add(finding{name, battery.Warning, fmt.Sprintf(format, values...)})
}
