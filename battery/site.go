package battery

// StoreState is the health of the store. Control does not depend on it.
type StoreState struct {
	Up bool `json:"up"`
	// Error says why nothing is being stored.
	Error     string `json:"error,omitempty"`
	SizeBytes int64  `json:"size_bytes"`
	// Dropped counts the events and samples that were lost while the disk took nothing.
	Dropped uint64 `json:"dropped"`
}
