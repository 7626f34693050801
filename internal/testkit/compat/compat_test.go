package compat

import (
	"bytes"
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	releaseCommit = flag.String("release", "", "the released `commit`")
	apidiff       = flag.String("apidiff", "apidiff", "the `program`")
)

// version is a source tree, and the program built from it.
type version struct{ tree, program string }

func build(t *testing.T, tree string) version {
	t.Helper()
	v := version{tree, filepath.Join(t.TempDir(), "packbridge")}
	run(t, tree, "go", "build", "-o", v.program, "./cmd/packbridge")
	return v
}

// run returns a program's standard output, and ends the test if it fails.
func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	// Without paths in them, the release's packages come from the build cache the next time.
	cmd.Dir, cmd.Stderr, cmd.Env = dir, &complaints, append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS=-trimpath -buildvcs=false "+os.Getenv("GOFLAGS"))
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, &complaints)
	}
	return string(out)
}

// promises is a set of things that users may rely on, each as a line of text.
type promises map[string]bool

func (p promises) missingFrom(now promises) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(p)), func(promise string) bool { return now[promise] })
}

func (p promises) mustBeKept(t *testing.T, now promises) {
	t.Helper()
	if t.Logf("%d were released", len(p)); len(p) == 0 {
		t.Error("nothing was found in the release, so nothing is compared")
	}
	for _, promise := range p.missingFrom(now) {
		t.Errorf("gone or changed: %s", promise)
	}
}

func TestNothingReleasedHasChanged(t *testing.T) {
	if *releaseCommit == "" {
		t.Skip("`make compat` runs this")
	}
	root := strings.TrimSpace(run(t, ".", "git", "rev-parse", "--show-toplevel"))
	if exec.Command("git", "cat-file", "-e", *releaseCommit+"^{commit}").Run() != nil {
		t.Fatalf("the commit %s is not in this clone: run `git fetch --unshallow`", *releaseCommit)
	}
	archive, tree := filepath.Join(t.TempDir(), "release.tar"), t.TempDir()
	run(t, root, "git", "archive", "-o", archive, *releaseCommit)
	run(t, tree, "tar", "xf", archive)
	released, current := build(t, tree), build(t, root)

	t.Run("Go API", func(t *testing.T) {
		api := filepath.Join(t.TempDir(), "api")
		for _, path := range strings.Fields(run(t, released.tree, "go", "list", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...")) {
			if strings.Contains(path, "/internal/") {
				continue
			}
			run(t, released.tree, *apidiff, "-w", api, path)
			if changes := run(t, current.tree, *apidiff, "-incompatible", api, path); changes != "" {
				t.Errorf("%s:\n%s", path, changes)
			}
		}
	})
	t.Run("example configurations", func(t *testing.T) {
		examples, _ := filepath.Glob(filepath.Join(released.tree, "configs/*.yaml"))
		if len(examples) == 0 {
			t.Error("the release has none")
		}
		for _, file := range examples {
			run(t, released.tree, current.program, "check", "--config", file)
		}
	})
	// A running site shows only some keys, metrics and points. Tests keep the manual's tables equal to the code.
	for name, list := range map[string]func(*testing.T, version) promises{
		"commands and flags": func(t *testing.T, v version) promises { return commands(t, v) },
		"JSON tags":          jsonTags,
		"table of metrics":   func(t *testing.T, v version) promises { return tableRows(t, v, "monitoring.md", "`packbridge_", 2) },
		"table of registers": registerRows,
	} {
		t.Run(name, func(t *testing.T) { list(t, released).mustBeKept(t, list(t, current)) })
	}
	t.Run("running", func(t *testing.T) { compareRunning(t, released, current) })
}

var (
	commandList = regexp.MustCompile(`(?s)Available Commands:\n(.*?)\n\n`)
	flagLine    = regexp.MustCompile(`(?m)^ +(-\w, )?(--[\w-]+)( \S+)?  .*?(\(default [^:].*\))?$`)
)

// commands reads the help of a command and of those below it.
func commands(t *testing.T, v version, path ...string) promises {
	t.Helper()
	help, name := run(t, v.tree, v.program, append(path, "--help")...), strings.Join(append([]string{"packbridge"}, path...), " ")
	found := promises{name: true}
	for _, m := range flagLine.FindAllStringSubmatch(help, -1) {
		option := m[2] + map[bool]string{true: " VALUE"}[m[3] != ""]
		found[name+" "+option], found[name+" "+m[1]+option], found[strings.TrimSpace(name+" "+option+" "+m[4])] = true, true, true
	}
	if list := commandList.FindStringSubmatch(help); list != nil {
		for line := range strings.Lines(list[1]) {
			maps.Copy(found, commands(t, v, append(slices.Clone(path), strings.Fields(line)[0])...))
		}
	}
	return found
}

// jsonTags lists the keys of the vocabulary's types, which apidiff does not look at.
func jsonTags(t *testing.T, v version) promises {
	t.Helper()
	found := promises{}
	files, _ := filepath.Glob(filepath.Join(v.tree, "battery/*.go"))
	for _, name := range files {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		owner := ""
		for node := range ast.Preorder(file) {
			if spec, ok := node.(*ast.TypeSpec); ok {
				owner = spec.Name.Name
			}
			if field, ok := node.(*ast.Field); ok && field.Tag != nil && ast.IsExported(owner) {
				key, options, _ := strings.Cut(reflect.StructTag(strings.Trim(field.Tag.Value, "`")).Get("json"), ",")
				found[owner+": "+key] = true
				if options == "" {
					found[owner+": "+key+" is always there"] = true
				}
			}
		}
	}
	return found
}

func registerRows(t *testing.T, v version) promises {
	return tableRows(t, v, "registers.md", `\+?\d`, 5)
}

// tableRows lists the first columns of the rows in a page's generated part whose first cell begins with a pattern.
func tableRows(t *testing.T, v version, page, pattern string, columns int) promises {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(v.tree, "docs", page))
	if err != nil {
		t.Fatal(err)
	}
	_, generated, _ := strings.Cut(string(text), "<!-- generated: ")
	found, row, model := promises{}, regexp.MustCompile(`^\| `+pattern), ""
	for line := range strings.Lines(generated) {
		if strings.HasPrefix(line, "### Model") {
			model, _, _ = strings.Cut(line[len("### "):], ":")
		}
		if row.MatchString(line) {
			found[model+strings.Join(strings.Split(line, "|")[:columns+1], "|")] = true
		}
	}
	return found
}
