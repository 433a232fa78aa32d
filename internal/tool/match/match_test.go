package match_test

import (
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/internal/tool/match"
)

func TestAPieceIsFoundWhereItWasPlayedAtAnyUsualLevel(t *testing.T) {
	const delay = 1234
	speech := demo.Speech("reply")
	played := slices.Concat(make([]int16, delay), speech)
	for i := range played {
		played[i] /= 4
	}
	at := match.Voiced(speech)[0]
	offset, correlation := match.NewRecording(played).Find(speech[at:][:match.Piece])
	if offset != delay+at || correlation < 0.99 {
		t.Errorf("found at %d, not %d, with a correlation of %.2f", offset, delay+at, correlation)
	}
}

func TestSilenceHasNoVoicedPiecesAndMatchesNothing(t *testing.T) {
	silence := make([]int16, 3*match.Piece)
	if pieces := match.Voiced(silence); pieces != nil {
		t.Errorf("voiced at %v", pieces)
	}
	if share := match.NewRecording(silence).Share(demo.Speech("reply")); share != 0 {
		t.Errorf("a share of %.2f", share)
	}
}
