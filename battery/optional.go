package battery

import "encoding/json"

// Optional is a value that may be unknown. The zero Optional is unknown.
type Optional[T any] struct {
	value T
	known bool
}

// Known returns an Optional that holds value.
func Known[T any](value T) Optional[T] { return Optional[T]{value, true} }

// Get returns the value and whether it is known.
func (o Optional[T]) Get() (T, bool) { return o.value, o.known }

// Or returns the value, or fallback when it is unknown.
func (o Optional[T]) Or(fallback T) T {
	if o.known {
		return o.value
	}
	return fallback
}

// Else returns o when it is known, and other when it is not.
func (o Optional[T]) Else(other Optional[T]) Optional[T] {
	if o.known {
		return o
	}
	return other
}

// IsZero reports whether the value is unknown, which makes `omitzero` leave it out.
func (o Optional[T]) IsZero() bool { return !o.known }

// MarshalJSON writes the value, or null.
func (o Optional[T]) MarshalJSON() ([]byte, error) {
	if !o.known {
		return []byte("null"), nil
	}
	return json.Marshal(o.value)
}

// UnmarshalJSON reads a value, and takes null as unknown.
func (o *Optional[T]) UnmarshalJSON(data []byte) error {
	*o = Optional[T]{}
	if string(data) == "null" {
		return nil
	}
	if err := json.Unmarshal(data, &o.value); err != nil {
		return err
	}
	o.known = true
	return nil
}
