package reference

import (
	"os"
	"strings"
	"testing"
)

// Generated checks that a marked part of a page holds the text that a test has made. With
// PACKBRIDGE_UPDATE set, as `make docs` does, it writes the text there.
func Generated(t testing.TB, page, name, text string) {
	t.Helper()
	path := fromModuleRoot(page)
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	begin, end := "<!-- generated: "+name+" -->\n", "<!-- end -->"
	before, rest, _ := strings.Cut(string(data), begin)
	old, after, marked := strings.Cut(rest, end)
	text = "\n" + text + "\n"
	switch {
	case !marked:
		t.Fatalf("%s has no part between %q and %q", page, begin, end)
	case old == text:
	case os.Getenv("PACKBRIDGE_UPDATE") == "":
		t.Errorf("%s is out of date: run `make docs`. It should hold:\n%s", page, text)
	default:
		if err := os.WriteFile(path, []byte(before+begin+text+end+after), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
