// Package compat compares this tree with a released commit: what users rely on may grow, but not move or change.
// `make compat` runs it.
package compat
