package floor

import (
	"slices"
	"time"
)

const (
	rosterSize = 64
	// answerGap is the least time between two answers to one requester, well
	// under the T201 at which an honest one repeats.
	answerGap = 10 * time.Millisecond
)

// roster remembers the users behind the SSRCs last heard, oldest first.
type roster []participant

type participant struct {
	Talker
	nextAnswer time.Duration
	said       precedence // in its last request or claim, and of danger in whatever it last sent
	asked      bool       // so said is more than that
	askedAt    time.Duration
	claim      Claim // in its last speech
}

func (r roster) index(ssrc uint32) int {
	return slices.IndexFunc(r, func(p participant) bool { return p.SSRC == ssrc })
}

// find returns nil for an SSRC that is not known. The result is valid until the next learn.
func (r roster) find(ssrc uint32) *participant {
	if i := r.index(ssrc); i >= 0 {
		return &r[i]
	}
	return nil
}

// hear takes what a message says of its sender.
func (r roster) hear(msg *Message, now time.Duration) {
	p := r.find(msg.Sender)
	if p == nil {
		return
	}
	if msg.Type == Request || msg.Type == Granted && grantee(msg) == msg.Sender {
		p.said, p.asked, p.askedAt, p.claim = precedence{callType: rank(msg.Indicator), priority: msg.Priority}, true, now, 0
	}
	if msg.Fields.Has(FieldIndicator) || msg.Type == Request {
		p.said.danger = msg.Indicator&inDanger != 0
	}
}

// hearSpeech takes what a packet of speech says of its talker.
func (r *roster) hearSpeech(ssrc uint32, claim Claim) {
	if claim.made() && r.find(ssrc) == nil {
		r.learn(ssrc, "")
	}
	if p := r.find(ssrc); p != nil {
		if p.claim, p.said.danger = claim, false; claim.made() {
			p.said, p.asked = claim.precedence(), true
		}
	}
}

func (r *roster) learn(ssrc uint32, user string) {
	var p participant
	if i := r.index(ssrc); i >= 0 {
		p = (*r)[i]
		*r = slices.Delete(*r, i, i+1)
	} else if len(*r) == rosterSize {
		*r = slices.Delete(*r, 0, 1)
	}
	p.Talker = Talker{ssrc, user}
	*r = append(*r, p)
}

func (r roster) name(ssrc uint32) string {
	if p := r.find(ssrc); p != nil {
		return p.UserID
	}
	return ""
}

// mayAnswer reports whether a known requester is due an answer, and counts one as given.
func (r roster) mayAnswer(ssrc uint32, now time.Duration) bool {
	i := r.index(ssrc)
	if i < 0 || now < r[i].nextAnswer {
		return false
	}
	r[i].nextAnswer = now + answerGap
	return true
}
