package recent

import (
	"slices"
	"testing"
)

func TestOnlyTheNewestRemain(t *testing.T) {
	var list []int
	for i, want := range [][]int{{0}, {0, 1}, {0, 1, 2}, {1, 2, 3}, {2, 3, 4}} {
		list = Append(list, i, 3)
		if !slices.Equal(list, want) {
			t.Errorf("%v, want %v", list, want)
		}
	}
}
