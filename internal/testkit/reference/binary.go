package reference

import (
	"os"
	"os/exec"
	"path/filepath"
)

// Build compiles packbridge as it is shipped, for a TestMain. It returns the program, and a function that removes it.
func Build() (program string, remove func()) {
	dir, err := os.MkdirTemp("", "packbridge-test-")
	if err != nil {
		panic(err)
	}
	program = filepath.Join(dir, "packbridge")
	build := exec.Command("go", "build", "-o", program, "github.com/packbridge/packbridge/cmd/packbridge")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		_ = os.RemoveAll(dir)
		panic(string(out))
	}
	return program, func() { _ = os.RemoveAll(dir) }
}
