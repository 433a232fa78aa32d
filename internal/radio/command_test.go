package radio

import (
	"maps"
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
)

func TestEveryCommandHasAHandler(t *testing.T) {
	if have, want := slices.Sorted(maps.Keys(handlers)), slices.Sorted(slices.Values(api.Methods)); !slices.Equal(have, want) {
		t.Errorf("the handlers are %v, and the commands %v", have, want)
	}
}
