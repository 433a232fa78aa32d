package call

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
)

// Another vendor's talker may take a new SSRC in mid-speech, as after a collision (RFC 3550 8.2), without
// a word of floor control. This file gives its speech the old SSRC for as long as it has the floor.
//
// A wrong guess would show one user's speech under another's name. So a guess rests only on what has come
// under the two SSRCs themselves, and ends when the new SSRC proves to be somebody else's. No guess is
// made about a radio that is known to be one of ours, since ours announce a new SSRC.

const (
	// maxSources bounds how many SSRCs a session remembers.
	maxSources = 256
	// streamEnded is the silence after which a talker may have gone on under a new SSRC and new sequence numbers.
	streamEnded = 3 * media.FrameDuration / 2
)

// renaming is the guess that speech from an address under the new SSRC is by the talker who had the old SSRC.
type renaming struct {
	from     netip.Addr
	old, new uint32
}

// source is what has come under one SSRC.
type source struct {
	ssrc     uint32
	from     netip.Addr    // the sender of the latest speech or floor message
	spokeAt  time.Duration // the arrival of its latest speech
	sequence uint16        // the sequence number of the latest speech
	// distinct says that it is a participant in its own right, and no new name of another:
	// it has sent a floor message or a claim, or has spoken at the same time as the talker.
	distinct bool
}

// sources holds the SSRCs that a session has heard, oldest first.
type sources []*source

// find returns the record of an SSRC, or nil if that SSRC has not been heard.
func (ss sources) find(ssrc uint32) *source {
	if i := slices.IndexFunc(ss, func(s *source) bool { return s.ssrc == ssrc }); i >= 0 {
		return ss[i]
	}
	return nil
}

// hear notes the address from which something has come under an SSRC, and returns that SSRC's record.
func (ss *sources) hear(ssrc uint32, from netip.Addr) *source {
	s := ss.find(ssrc)
	if s == nil {
		s = &source{ssrc: ssrc}
		*ss = recent.Append(*ss, s, maxSources)
	}
	s.from = from
	return s
}

// address returns where an SSRC was last heard from, or the zero address.
func (ss sources) address(ssrc uint32) netip.Addr {
	if s := ss.find(ssrc); s != nil {
		return s.from
	}
	return netip.Addr{}
}

// followRenaming gives a packet of speech the SSRC by which floor control knows its talker.
func (s *session) followRenaming(d *wire.Incoming) {
	header := &d.Speech.Header
	if speech.ClaimOf(header) != 0 || d.Relayed { // only our own radios make claims, and a gateway's address is many talkers'
		s.markDistinct(header.SSRC, d.From)
	}
	if d.From == s.renamed.from && header.SSRC == s.renamed.old { // they are two after all
		s.markDistinct(s.renamed.new, d.From)
	}
	if talker, continues := s.continuesTalker(d); continues {
		s.renamed = renaming{from: d.From, old: talker, new: header.SSRC}
	}
	if s.renamed.covers(header.SSRC, d.From) && s.isOurRadio(s.renamed.old) { // its name may come after the guess
		s.renamed = renaming{}
	}
	if s.renamed.covers(header.SSRC, d.From) {
		header.SSRC = s.renamed.old
	}
	heard := s.sources.hear(header.SSRC, d.From)
	heard.spokeAt = s.board.Now()
	heard.sequence = header.SequenceNumber
}

// continuesTalker reports whether a packet under another SSRC seems to be the talker's, and returns the talker's SSRC.
// The address alone cannot tell, since all who are behind a relay have the same.
func (s *session) continuesTalker(d *wire.Incoming) (ssrc uint32, continues bool) {
	header, f := &d.Speech.Header, s.floor.Status()
	if s.board.Settings.Strict || s.contest == nil || !f.Taken || f.MaySend || header.SSRC == f.Talker.SSRC {
		return 0, false
	}
	if other := s.sources.find(header.SSRC); other != nil && other.distinct {
		return 0, false
	}
	talker := s.sources.find(f.Talker.SSRC)
	if talker == nil || talker.from != d.From {
		return 0, false
	}
	return talker.ssrc, header.SequenceNumber == talker.sequence+1 || s.board.Now()-talker.spokeAt > streamEnded
}

// isOurRadio reports whether an SSRC is the talker's, and that talker takes part in discovery, as only our own radios do.
func (s *session) isOurRadio(ssrc uint32) bool {
	user, _ := s.Talking(ssrc)
	return s.board.Neighbours.Neighbour(user) != nil
}

// followRenamingInMessage lets a renamed talker give the floor up under its new SSRC.
// Any other message but an answer to a requester makes its SSRC known to floor control as it is.
func (s *session) followRenamingInMessage(m *floor.Message, from netip.Addr) {
	sender := m.Sender
	if s.renamed.covers(sender, from) {
		switch m.Type {
		case floor.Deny, floor.QueuePositionInfo:
			return
		case floor.Granted:
			m.Sender = s.renamed.old
		case floor.Release: // floor control would take its User ID for the name of the old SSRC
			if talker, _ := s.Talking(s.renamed.old); talker == m.UserID {
				m.Sender = s.renamed.old
			}
		}
	}
	s.markDistinct(sender, from)
}

// markDistinct notes that an SSRC is no new name of another, and ends any guess that it is.
func (s *session) markDistinct(ssrc uint32, from netip.Addr) {
	s.sources.hear(ssrc, from).distinct = true
	if s.renamed.covers(ssrc, from) {
		s.renamed = renaming{}
	}
}

// covers reports whether the guess is about what comes under an SSRC from an address.
func (r renaming) covers(ssrc uint32, from netip.Addr) bool { return from == r.from && ssrc == r.new }
