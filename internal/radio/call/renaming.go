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

// followRenaming gives a packet the SSRC by which floor control knows its talker. Behind a relay, a second
// talker has the first's address too; but then the first talks on, or the second makes a claim.
func (s *session) followRenaming(d *wire.Incoming) {
	r, header, f := &s.renamed, &d.Speech.Header, s.floor.Status()
	switch {
	case d.From == r.from && header.SSRC == r.old: // they are two after all
		*r = renaming{}
	case d.From == r.from && header.SSRC == r.new:
		header.SSRC = r.old
	case !f.Taken || f.MaySend || header.SSRC == f.Talker.SSRC || speech.ClaimOf(header) != 0 || s.board.Settings.Strict || s.contest == nil:
	case s.SpeechAt < s.taken.at && d.From == s.taken.from, // its speech never had the SSRC of its floor messages
		s.SpeechAt >= s.taken.at && d.From == s.speechFrom && (header.SequenceNumber == s.sequence+1 || s.board.Now()-s.SpeechAt > 3*media.FrameDuration/2):
		*r, header.SSRC = renaming{d.From, f.Talker.SSRC, header.SSRC}, f.Talker.SSRC
	}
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
