// Package fuzz holds a fuzz target for each parser that packbridge has of its own. It has only tests.
package fuzz
