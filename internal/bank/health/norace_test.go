//go:build !race

package health_test

const raced = false
