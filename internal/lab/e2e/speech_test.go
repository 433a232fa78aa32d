package e2e

import (
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

func TestFileMicrophonePlaysFromItsStartAtEachPress(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice", s.ops(), "--audio-in", "file:"+s.sample("reply")), s.start("bob", s.ops())
	for range 2 {
		from := len(bob.Played())
		alice.mcptt("ptt", "press")
		bob.hears("reply", from)
		alice.mcptt("ptt", "release")
		bob.Expect(api.TransmissionReceived)
	}
	if got := share(bob.Played(), "check"); got >= rigtest.HeardShare {
		t.Errorf("%.0f %% of what was never said is found too, so finding proves nothing", 100*got)
	}
}

func TestDuplexCallIsHeardOnBothSides(t *testing.T) {
	s := newSite(t)
	alice := s.start("alice", s.ops(), "--audio-in", "file:"+s.sample("private"))
	bob := s.start("bob", s.ops(), "--audio-in", "file:"+s.sample("reply"))
	alice.mcptt("private", "bob", "--duplex")
	if e := bob.Expect(api.CallIncoming); !e.Duplex {
		t.Errorf("bob got %+v", e)
	}
	bob.mcptt("accept")
	alice.hears("reply", 0)
	bob.hears("private", 0)
	bob.mcptt("hangup")
	if e := alice.Expect(api.CallEnded); e.By != "remote" {
		t.Errorf("alice got %+v", e)
	}
}
