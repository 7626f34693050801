// Package battery is the vocabulary that drivers, control and outputs share.
//
// Positive current charges. Limits are magnitudes. Cells, packs and probes are numbered from 1.
// A value that is not known is absent, never zero. The JSON form of these types is the one served
// at /api/v1/state.
package battery
