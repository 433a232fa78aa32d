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
	nextAnswer time.Duration // the earliest time at which we answer the participant again
	said       precedence    // in its last request or claim; danger is from whatever it last sent
	asked      bool          // a request or a claim has come, so all of said is known
	askedAt    time.Duration // when its last request came
	claim      Claim         // in its last packet of speech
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
		p.said = precedence{callType: rank(msg.Indicator), priority: msg.Priority}
		p.asked = true
		p.askedAt = now
		p.claim = 0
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
	p := r.find(ssrc)
	if p == nil {
		return
	}
	p.claim = claim
	p.said.danger = false // a talker in danger puts a claim in every packet
	if claim.made() {
		p.said = claim.precedence()
		p.asked = true
	}
}

// learn notes the user behind an SSRC, and makes that participant the newest.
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
