package floorctl

import (
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/lab/rowcheck"
)

var noticeNames = map[floor.NoticeKind]string{
	floor.NoticeGranted: "granted", floor.NoticeDenied: "denied", floor.NoticeTaken: "taken", floor.NoticeIdle: "idle",
	floor.NoticeQueued: "queued", floor.NoticeTurn: "turn", floor.NoticeWarning: "warning", floor.NoticeRevoked: "revoked",
}

func TestParticipant(t *testing.T) {
	const holding, queued = "start press Granted;", "start press Position/2 1ms;"
	for _, steps := range []string{
		"start >; Idle >; Taken > taken; Taken >; rtp > plays; 3999ms >; 1ms > idle; Granted > Release; stop >",
		"start rtp > taken plays; Taken >; Idle > idle; rtp > plays; 1s rtp > taken plays",
		"start Taken/5 > taken; Idle/4 >; Idle/6! > Ack idle",
		"requested >; 200ms > Request; Granted! > Ack granted; stop > Release",
		"granted > granted; 27s > warning; 3s > revoked:time_up Release",
		"start press > Request; Taken > taken; Deny/1 > denied:floor_busy; 1s >",
		"start press 3999ms > Request; 1ms > denied:no_answer",
		"start press release > Request Release; press >; Idle > idle Request; stop > Release",
		"start press Revoke/3 > Request Release; Taken > taken Request",
		holding + "Revoke/4 > revoked:pre_empted Release; rtp > taken plays; 1s >",
		holding + "Idle >; 1s Idle > revoked:floor_lost idle",
		holding + "1s Taken > revoked:floor_lost taken; rtp > plays",
		holding + "rtp >; release 3999ms > Release; 1ms > idle",
		holding + "release stop > Release",
		"start press Position/1 > Request; 399ms >; Granted > granted; 1s >",
		queued + "Taken > taken; Granted > granted",
		queued + "release >; Granted > turn; Granted >; press > granted",
		queued + "release Granted > turn; 2s > Release denied:turn_missed",
		queued + "ask > Position?; Position/3 1ms > queued; ask 3999ms > Position?; 1ms > denied:no_answer Release",
		queued + "ask Position/254 > Position? Release",
		queued + "Idle > idle Request",
		queued + "Deny/7 > denied:queue_full",
		queued + "Revoke/3 > Release",
		queued + "withdraw > Release",
		queued + "stop > Release",
	} {
		playParticipant(t, steps)
	}
}

func playParticipant(t *testing.T, steps string) {
	t.Helper()
	b := &bench{}
	p := NewParticipant(ParticipantConfig{
		UserID:    "sip:alice@x",
		SSRC:      1,
		TalkLimit: 30 * time.Second,
		Warning:   3 * time.Second,
		Clock:     &b.clock,
		Moved:     rowcheck.Note[State],
		Send:      func(m Message) { b.note(nameOf(m)) },
		Notify:    func(n floor.Notice) { b.note(strings.TrimSuffix(noticeNames[n.Kind]+":"+n.Code, ":")) },
	})
	actions := map[string]func(){
		"start":     func() { p.Start(false, false, false) },
		"requested": func() { p.Start(true, false, true) },
		"granted":   func() { p.Start(true, true, true) },
		"stop":      p.Stop,
		"press":     p.Press,
		"release":   p.Release,
		"ask":       func() { _ = p.AskPosition() },
		"withdraw":  func() { _ = p.Withdraw() },
		"rtp": func() {
			plays := p.Speech(bobsSSRC)
			if plays {
				b.note("plays")
			}
		},
	}
	b.play(t, steps, func(word string) {
		if m, ok := messageNamed(word); ok {
			p.Receive(m)
		} else {
			actions[word]()
		}
	})
}
