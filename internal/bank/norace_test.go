//go:build !race

package bank_test

const raced = false
