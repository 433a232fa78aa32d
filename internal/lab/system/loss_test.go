//go:build system

package system

import (
	"fmt"
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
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
	t.Logf("%.1f %% of datagrams lost; %.1f %% of %d frames played, %d of them from repeats",
		100*loss, 100*played, sent, got.RecoveredFrames)
	// The margins are for chance, in some 500 datagrams.
	if loss < 0.2 || played < 0.95 {
		t.Error("want about 30 % lost, and 98 % played")
	}
	if codec := bob.Shown().Calls[0].Codec; codec != media.AMRWB {
		t.Errorf("the call uses %s", codec)
	}
	s.Finds(demo.Speech("check"), "bob's recording", bob.Played)
}

func TestSpeechIsRepairedAfterAFade(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	alice.Expect(api.PeerFound)
	bob.Expect(api.PeerFound)
	// By count and not by time: 30 packets of speech in every 120.
	_, speechPort := config.GroupDefaults(rigtest.ID("ops"))
	dropped := bob.host.Drop(netlab.In, fmt.Sprint("ip ttl > 0 udp dport ", speechPort, " numgen inc mod 120 < 30"))
	alice.say(slices.Repeat(demo.Speech("check"), 2), "ops")
	got, _ := bob.receive(alice)
	if sent := alice.sentFrames(); got.Frames-got.LostFrames != sent || got.RepairedFrames < 50 || dropped.Packets() < 60 {
		t.Errorf("of %d frames, with %d packets dropped: %+v", sent, dropped.Packets(), got)
	}
	s.Finds(demo.Speech("check"), "bob's recording", bob.Played)
}
