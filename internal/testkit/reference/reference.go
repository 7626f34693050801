// Package reference gives tests the things that the repository does not hold: other people's
// captures and data, and independent programs.
package reference

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Path returns a file or folder below PACKBRIDGE_REFERENCE. It skips the test when the variable is
// unset, and fails it when the file is missing.
func Path(t testing.TB, name string) string {
	t.Helper()
	root := os.Getenv("PACKBRIDGE_REFERENCE")
	if root == "" {
		t.Skipf("needs %s: set PACKBRIDGE_REFERENCE to the reference folder", name)
	}
	path := filepath.Join(fromModuleRoot(root), name)
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("PACKBRIDGE_REFERENCE is set, but: %v", err)
	}
	return path
}

// fromModuleRoot resolves a relative folder as the user meant it: tests run in their own package's folder.
func fromModuleRoot(folder string) string {
	dir, err := os.Getwd()
	if filepath.IsAbs(folder) || err != nil {
		return folder
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return filepath.Join(dir, folder)
		}
	}
	return folder
}

// Seed makes a package's property tests the same on every run, unless RAPID_SEED chooses otherwise.
func Seed() {
	if os.Getenv("RAPID_SEED") == "" {
		_ = flag.Set("rapid.seed", "1")
	}
}

// Read returns the content of the file that Path names.
func Read(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(Path(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// Program returns the path of an installed program. Without it the test is skipped, or fails when
// PACKBRIDGE_REQUIRE_TOOLS is set.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	need(t, "the program "+name, err)
	return path
}

// Python returns Debian's interpreter, if it has a module. Otherwise it acts as Program does.
func Python(t testing.TB, module string) string {
	t.Helper()
	const path = "/usr/bin/python3"
	need(t, "Python with "+module, exec.Command(path, "-c", "import "+module).Run())
	return path
}

func need(t testing.TB, what string, err error) {
	t.Helper()
	if err != nil && os.Getenv("PACKBRIDGE_REQUIRE_TOOLS") != "" {
		t.Fatalf("PACKBRIDGE_REQUIRE_TOOLS is set, but %s is missing: %v", what, err)
	}
	if err != nil {
		t.Skipf("needs %s", what)
	}
}
