package battery

// HasCells reports whether a reading tells any cell's voltage. Many batteries on CAN do not.
func (r *Reading) HasCells() bool { return r.CellMaxMV != 0 || len(r.CellMV) > 0 }
