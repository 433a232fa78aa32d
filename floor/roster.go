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
}

func (r roster) index(ssrc uint32) int {
	return slices.IndexFunc(r, func(p participant) bool { return p.SSRC == ssrc })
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
	if i := r.index(ssrc); i >= 0 {
		return r[i].UserID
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
