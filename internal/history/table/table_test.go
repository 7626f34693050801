package table

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/packbridge/packbridge/internal/testkit/reference"
)

var sample = Table{Name: "events", Columns: []string{"time", "name", "volts", "mv", "unknown"}, Rows: func(add func([]any) error) error {
	at := time.Date(2026, 6, 1, 14, 0, 5, 0, time.FixedZone("", 2*3600))
	return errors.Join(add([]any{at, "=1+1", -52.5, 3300, nil}), add([]any{at, " @a,\"b\"\n\x1b", 0.0, 0, nil}))
}}

func TestTextFormats(t *testing.T) {
	for format, want := range map[string]string{
		"csv": "time,name,volts,mv,unknown\n2026-06-01 14:00:05,'=1+1,-52.5,3300,\n2026-06-01 14:00:05,\"' @a,\"\"b\"\"\n\x1b\",0,0,\n",
		"table": "time                 name       volts  mv    unknown\n" +
			"2026-06-01 14:00:05  =1+1       -52.5  3300  \n" +
			"2026-06-01 14:00:05   @a,\"b\"    0      0     \n",
	} {
		var out bytes.Buffer
		if err := sample.Write(&out, format); err != nil || out.String() != want {
			t.Errorf("%s: got %q, %v", format, &out, err)
		}
	}
}

func TestFailedQueryLeavesNoOutput(t *testing.T) {
	failing := Table{Name: "x", Columns: []string{"a"}, Rows: func(func([]any) error) error { return os.ErrNotExist }}
	for _, format := range Formats {
		var out bytes.Buffer
		if err := failing.Write(&out, format); !errors.Is(err, os.ErrNotExist) || out.Len() > 0 {
			t.Errorf("%s: %q, %v", format, &out, err)
		}
	}
}

func TestWorkbookAsAnIndependentReaderSeesIt(t *testing.T) {
	python := reference.Python(t, "openpyxl")
	var out bytes.Buffer
	file := filepath.Join(t.TempDir(), "events.xlsx")
	if err := errors.Join(sample.Write(&out, "xlsx"), os.WriteFile(file, out.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	got, err := exec.Command(python, "-c", `import openpyxl, sys
print([(c.data_type, str(c.value)) for c in openpyxl.load_workbook(sys.argv[1])["events"][2]])`, file).CombinedOutput()
	const want = "[('d', '2026-06-01 14:00:05'), ('s', '=1+1'), ('n', '-52.5'), ('n', '3300'), ('n', 'None')]"
	if err != nil || strings.TrimSpace(string(got)) != want {
		t.Errorf("got %s, %v", got, err)
	}
}
