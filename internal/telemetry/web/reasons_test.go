package web

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/packbridge/packbridge/internal/testkit/browsertest"
)

// everyReason reads the values of battery's constants from its source, so that a new one cannot be forgotten.
func everyReason(t *testing.T) (reasons []string) {
	t.Helper()
	names, _ := filepath.Glob("../../../battery/*.go")
	for _, name := range names {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			if spec, ok := node.(*ast.ValueSpec); ok && fmt.Sprint(spec.Type) == "Reason" && len(spec.Values) == 1 {
				reasons = append(reasons, strings.Trim(spec.Values[0].(*ast.BasicLit).Value, `"`))
			}
		}
	}
	if len(reasons) < 29 {
		t.Fatalf("found only %v", reasons)
	}
	return reasons
}

func TestEveryReasonHasASentence(t *testing.T) {
	source := get("/static/reasons.js", "").Body.String()
	for _, reason := range everyReason(t) {
		if !strings.Contains(source, "\n  "+reason+": (") {
			t.Errorf("add %s to SENTENCES in static/reasons.js", reason)
		}
	}
}

func TestSentencesHaveNoHoles(t *testing.T) {
	site := newSite(t)
	page := browsertest.Open(t, site.url, 1280)
	hole := regexp.MustCompile(`undefined|NaN|null|–|  `)
	for _, reason := range everyReason(t) {
		// Each is said of the live bank, and of one without any figure.
		sentences := browsertest.Eval[[]string](page, fmt.Sprintf(`(async () => {
			const {why} = await import('./static/reasons.js'), state = await (await fetch('api/v1/state')).json();
			return [state.banks[0], {}].flatMap(bank => ['charge', 'discharge', 'voltage'].map(limit => why({reason: %q, pack: 'long'}, limit, bank)));
		})()`, reason))
		for _, sentence := range sentences {
			if hole.MatchString(sentence) || len(strings.Fields(sentence)) < 3 {
				t.Errorf("%s: %q", reason, sentence)
			}
		}
	}
}
