package scan

import (
	"io/fs"
	"path"
	"strings"
)

// arphrdCAN is the kernel's link type for CAN.
const arphrdCAN = "280"

// Links lists the serial ports and CAN interfaces below a root folder, each by its most stable name.
func Links(root fs.FS) (lines []string) {
	named := map[string]bool{}
	for _, pattern := range []string{"dev/serial/by-id/*", "dev/serial/by-path/*", "dev/ttyUSB*", "dev/ttyACM*", "dev/ttyAMA*", "dev/serial[0-9]"} {
		names, _ := fs.Glob(root, pattern)
		for _, name := range names {
			device, note := path.Base(name), "this name can change when adapters are plugged in again"
			if target, err := fs.ReadLink(root, name); err == nil {
				device, note = path.Base(target), "now "+path.Base(target)
			}
			if !named[device] {
				named[device], lines = true, append(lines, "/"+name+"  ("+note+")")
			}
		}
	}
	types, _ := fs.Glob(root, "sys/class/net/*/type")
	for _, name := range types {
		kind, _ := fs.ReadFile(root, name)
		state, _ := fs.ReadFile(root, path.Join(path.Dir(name), "operstate"))
		if strings.TrimSpace(string(kind)) == arphrdCAN {
			lines = append(lines, "socketcan://"+path.Base(path.Dir(name))+"  ("+strings.TrimSpace(string(state))+")")
		}
	}
	return lines
}
