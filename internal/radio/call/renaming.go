package call

import (
	"net/netip"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
)

// renaming is a talker who has taken a new SSRC in mid-speech, as after a collision (RFC 3550 8.2),
// without a word of floor control. It keeps the old one here for as long as it has the floor.
type renaming struct {
	from     netip.Addr
	old, new uint32
}

// suspectRenaming sees speech that floor control has refused. Behind a relay, a second talker has the first's address too;
// but then the first talks on, or the second makes a claim.
func (s *session) suspectRenaming(d *wire.Incoming) {
	f := s.floor.Status()
	if f.Taken && !f.MaySend && d.From == s.speechFrom && speech.ClaimOf(&d.Speech.Header) == 0 && !s.board.Settings.Strict &&
		s.board.Now()-s.SpeechAt > 3*media.FrameDuration/2 {
		s.renamed = renaming{d.From, f.Talker.SSRC, d.Speech.SSRC}
	}
}

func (r *renaming) formerly(ssrc uint32, from netip.Addr) uint32 {
	switch {
	case from != r.from:
	case ssrc == r.new:
		return r.old
	case ssrc == r.old: // they are two after all
		*r = renaming{}
	}
	return ssrc
}

// translate lets the talker give the floor up under its new name. With any other message it makes that name known.
func (r *renaming) translate(m *floor.Message, from netip.Addr) {
	if from == r.from && m.Sender == r.new && m.Type != floor.Deny && m.Type != floor.QueuePositionInfo {
		if m.Type == floor.Release || m.Type == floor.Granted {
			m.Sender = r.old
		}
		*r = renaming{}
	}
}
