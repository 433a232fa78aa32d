//go:build system

package system

import (
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/media"
)

func TestSpeechIsHeardThroughThirtyPerCentLoss(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	arrived := bob.host.Count(netlab.In, "meta l4proto udp")
	dropped := bob.host.Lose(30)
	alice.host.Lose(30)

	speech := slices.Repeat(demo.Speech("check"), 3)
	alice.say(speech, "ops")
	got, _ := bob.receive(alice)
	sent := alice.sentFrames()
	loss, played := float64(dropped.Packets())/float64(arrived.Packets()), float64(got.Frames-got.LostFrames)/float64(sent)
	t.Logf("%.1f %% of datagrams lost; %.1f %% of %d frames played, %d of them from repeats", 100*loss, 100*played, sent, got.RecoveredFrames)
	// The margins are for chance, in some 500 datagrams.
	if loss < 0.2 || played < 0.95 {
		t.Error("want about 30 % lost, and 98 % played")
	}
	if codec := bob.Shown().Calls[0].Codec; codec != media.AMRWB {
		t.Errorf("the call uses %s", codec)
	}
	s.Finds(demo.Speech("check"), "bob's recording", bob.Played)
}
