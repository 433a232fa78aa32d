package floorctl

import (
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/lab/rowcheck"
)

// Each word begins with the participant that it is from or to. a and b can queue, c cannot, and d is in danger.
func TestArbiter(t *testing.T) {
	const held = "a:join b:join c:join a:Request/1;"
	for _, steps := range []string{
		"a:join a:Request > a:Deny/3; 1m > inactive; a:stop 1h >",
		"a:join b:join a:Request > a:Granted b:Taken; a:Request > a:Granted; a:rtp > relays;" +
			"a:Release! > a:Ack a:Idle b:Idle; a:rtp > relays; 200ms a:rtp >; 800ms > a:Idle b:Idle",
		"a:join b:join 1s a:rtp > a:Revoke/3; a:rtp >; a:Release > a:Idle",
		held + "1s b:rtp > b:Revoke/3; 2999ms >; 1ms > a:Idle b:Idle c:Idle",
		held + "c:Request/1 > c:Deny/1; b:Request/1 > b:Position/1; b:Position? > b:Position/1;" +
			"c:Position? > c:Position/254; b:Release > b:Taken; a:stop 1h >",
		held + "b:Request/1; a:Release > b:Granted a:Taken c:Taken; 200ms > b:Granted; b:rtp 1s > relays",
		held + "b:Request/1; a:leave > b:Granted c:Taken; b:Position? > b:Granted",
		held + "b:Request/1 b:leave; a:Release > a:Idle c:Idle",
		held + "a:rtp 3s a:rtp 3s a:rtp 3s a:rtp 1s > relays a:Revoke/2; a:Request > a:Revoke/2;" +
			"c:Request > c:Deny/1; 2999ms > a:Revoke/2; 1ms > a:Idle b:Idle c:Idle",
		held + "c:Request/4 > c:Deny/1; c:Request/5 > a:Revoke/4; a:rtp > relays; b:Request/9 > b:Position/1;" +
			"a:Release > b:Granted a:Taken c:Taken",
		held + "c:Request/200; a:stop 1h >",
		"a:join d:join a:Request/9; d:Request/1 > a:Revoke/4; 200ms > d:Granted a:Taken; a:Request/9 > a:Position/1",
	} {
		playArbiter(t, steps)
	}
}

func playArbiter(t *testing.T, steps string) {
	t.Helper()
	b := &bench{}
	arbiter := NewArbiter(ArbiterConfig{
		TalkLimit:  10 * time.Second,
		Inactivity: time.Minute,
		Preemptive: 5,
		Clock:      &b.clock,
		Moved:      rowcheck.Note[State],
		Inactive:   func() { b.note("inactive") },
	})
	seats := map[string]*Seat{}
	b.play(t, steps, func(word string) {
		name, deed, _ := strings.Cut(word, ":")
		if m, ok := messageNamed(deed); ok {
			arbiter.Receive(seats[name], m)
			return
		}
		switch deed {
		case "join":
			send := func(m Message) { b.note(name + ":" + nameOf(m)) }
			seats[name] = &Seat{UserID: name, Queueing: name < "c", InDanger: name == "d", MaxPriority: 9, Send: send}
			arbiter.Join(seats[name])
		case "leave":
			arbiter.Leave(seats[name])
		case "stop":
			arbiter.Stop()
		case "rtp":
			relays := arbiter.Speech(seats[name])
			if relays {
				b.note("relays")
			}
		default:
			t.Fatalf("%q is not a step", word)
		}
	})
}
