// Package recent keeps lists that must not grow without bound.
package recent

// Append adds an item to a list and drops the oldest, so that no more than most remain. most must be at least 1.
func Append[T any](list []T, item T, most int) []T {
	return append(list[max(len(list)+1-most, 0):], item)
}
