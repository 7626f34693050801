// Package housetrial tries the control in many simulated houses. docs/control.md has the method and the results.
package housetrial
