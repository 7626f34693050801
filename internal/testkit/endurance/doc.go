// Package endurance holds the benchmarks, the fault trials and the simulated year. It has only tests.
package endurance
