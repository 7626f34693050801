package config

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// maxProblems keeps the report of a file that is no configuration at all readable.
const maxProblems = 100

// Problem is one mistake in a file.
type Problem struct {
	// Line is 0, and Key empty, for a mistake that has none.
	Line int
	Key  string
	// Text names the cause and the fix.
	Text string
}

// Error is every mistake in a file.
type Error struct {
	File     string
	Problems []Problem
}

func (e *Error) Error() string {
	var lines []string
	for _, p := range e.Problems {
		place := e.File
		if p.Line > 0 {
			place += fmt.Sprintf(":%d", p.Line)
		}
		if p.Key != "" {
			place += ": " + p.Key
		}
		lines = append(lines, place+": "+p.Text)
	}
	return strings.Join(lines, "\n")
}

func (e *Error) add(line int, key, format string, args ...any) {
	p := Problem{line, key, fmt.Sprintf(format, args...)}
	if len(e.Problems) < maxProblems && !slices.Contains(e.Problems, p) {
		e.Problems = append(e.Problems, p)
	}
}

// result returns the problems in the order of the file, or nil when there are none.
func (e *Error) result() error {
	if len(e.Problems) == 0 {
		return nil
	}
	slices.SortStableFunc(e.Problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	return e
}

// nearest returns the name that word is most likely a slip for, or "".
func nearest(word string, names []string) string {
	word = strings.NewReplacer("-", "_", " ", "_").Replace(strings.ToLower(word))
	best, bestDistance := "", min(len(word)-1, len(word)/3+2)
	for _, name := range names {
		plain := strings.ReplaceAll(name, "-", "_")
		distance := levenshtein.ComputeDistance(word[:min(len(word), 64)], plain)
		// A unit that was left off or spelt out is the commonest slip.
		if len(word) > 3 && (strings.HasPrefix(plain, word+"_") || strings.HasPrefix(word, plain)) {
			distance = min(distance, 2)
		}
		if distance < bestDistance {
			best, bestDistance = name, distance
		}
	}
	return best
}

// choices ends a message with the likely name, or else with all of them.
func choices(word string, names []string) string {
	if name := nearest(word, names); name != "" {
		return fmt.Sprintf("did you mean %s?", name)
	}
	return "use one of " + strings.Join(names, ", ")
}
