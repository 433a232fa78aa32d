package scenario

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/timers"
)

// This file plays each on-network floor machine against a peer that may do anything. A case is
// steps of the form "what happens > what the machine does", joined by semicolons.

type floorBench struct {
	clock timers.Clock
	did   []string
}

func coverRow(machine string, from floorctl.State, event string, _ floorctl.State) {
	cover(&api.Event{Event: api.StateChanged, Machine: machine, From: string(from), Reason: event})
}

var floorTypes = map[string]floorctl.Type{
	"Request": floorctl.Request, "Granted": floorctl.Granted, "Taken": floorctl.Taken, "Deny": floorctl.Deny, "Release": floorctl.Release, "Idle": floorctl.Idle,
	"Revoke": floorctl.Revoke, "Position?": floorctl.QueuePositionRequest, "Position": floorctl.QueuePositionInfo, "Ack": floorctl.Ack,
}

// sent notes a message by its name, and any cause or position.
func (b *floorBench) sent(to string, m floorctl.Message) {
	for name, t := range floorTypes {
		if number := int(m.Cause) + int(m.Position); t == m.Type && number > 0 {
			b.did = append(b.did, fmt.Sprint(to, name, "/", number))
		} else if t == m.Type {
			b.did = append(b.did, to+name)
		}
	}
}

// message reads "Deny/1", in which the number is the cause, position, priority and sequence number at once.
func floorMessage(word string) (m floorctl.Message, ok bool) {
	word, m.AckRequired = strings.CutSuffix(word, "!")
	name, digits, numbered := strings.Cut(word, "/")
	number, _ := strconv.Atoi(digits)
	m.Type, ok = floorTypes[name]
	if m.Cause, m.Position, m.Priority, m.Sequence, m.Party, m.SSRC = uint16(number), uint8(number), uint8(number), uint16(number), "sip:bob@x", 9; !numbered {
		m.Absent = []floorctl.Field{floorctl.FieldSequence}
	}
	return m, ok
}

// play counts a run of the same deed once.
func (b *floorBench) play(t *testing.T, steps string, happen func(word string)) {
	t.Helper()
	for step := range strings.SplitSeq(steps, ";") {
		words, want, checked := strings.Cut(step, ">")
		b.did = nil
		for word := range strings.FieldsSeq(words) {
			if d, err := time.ParseDuration(word); err != nil {
				happen(word)
			} else {
				for until := b.clock.Now() + d; b.clock.Step(until); {
					continue
				}
			}
		}
		if got := slices.Compact(b.did); checked && !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("in %q, at %q it does %v", steps, step, got)
		}
	}
}

func TestOnNetworkFloorParticipant(t *testing.T) {
	const holding, queued = "start press Granted;", "start press Position/2 1ms;"
	notices := map[floor.NoticeKind]string{
		floor.NoticeGranted: "granted", floor.NoticeDenied: "denied", floor.NoticeTaken: "taken", floor.NoticeIdle: "idle", floor.NoticeQueued: "queued",
		floor.NoticeTurn: "turn", floor.NoticeWarning: "warning", floor.NoticeRevoked: "revoked",
	}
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
		b := &floorBench{}
		p := floorctl.NewParticipant(floorctl.ParticipantConfig{
			UserID: "sip:alice@x", SSRC: 1, TalkLimit: 30 * time.Second, Warning: 3 * time.Second, Clock: &b.clock, Moved: coverRow,
			Send:   func(m floorctl.Message) { b.sent("", m) },
			Notify: func(n floor.Notice) { b.did = append(b.did, strings.TrimSuffix(notices[n.Kind]+":"+n.Code, ":")) },
		})
		b.play(t, steps, func(word string) {
			if m, ok := floorMessage(word); ok {
				p.Receive(&m)
				return
			}
			map[string]func(){
				"start": func() { p.Start(false, false, false) }, "requested": func() { p.Start(true, false, true) }, "granted": func() { p.Start(true, true, true) },
				"stop": p.Stop, "press": p.Press, "release": p.Release, "ask": func() { _ = p.AskPosition() }, "withdraw": func() { _ = p.Withdraw() },
				"rtp": func() {
					if p.Speech(9) {
						b.did = append(b.did, "plays")
					}
				},
			}[word]()
		})
	}
}

// a and b can queue, c cannot, and d is in danger.
func TestFloorControlServer(t *testing.T) {
	const held = "a:join b:join c:join a:Request/1;"
	for _, steps := range []string{
		"a:join a:Request > a:Deny/3; 1m > inactive; a:stop 1h >",
		"a:join b:join a:Request > a:Granted b:Taken; a:Request > a:Granted; a:rtp > relays; a:Release! > a:Ack a:Idle b:Idle; a:rtp > relays; 200ms a:rtp >; 800ms > a:Idle b:Idle",
		"a:join b:join 1s a:rtp > a:Revoke/3; a:rtp >; a:Release > a:Idle",
		held + "1s b:rtp > b:Revoke/3; 2999ms >; 1ms > a:Idle b:Idle c:Idle",
		held + "c:Request/1 > c:Deny/1; b:Request/1 > b:Position/1; b:Position? > b:Position/1; c:Position? > c:Position/254; b:Release > b:Taken; a:stop 1h >",
		held + "b:Request/1; a:Release > b:Granted a:Taken c:Taken; 200ms > b:Granted; b:rtp 1s > relays",
		held + "b:Request/1; a:leave > b:Granted c:Taken; b:Position? > b:Granted",
		held + "b:Request/1 b:leave; a:Release > a:Idle c:Idle",
		held + "a:rtp 3s a:rtp 3s a:rtp 3s a:rtp 1s > relays a:Revoke/2; a:Request > a:Revoke/2; c:Request > c:Deny/1; 2999ms > a:Revoke/2; 1ms > a:Idle b:Idle c:Idle",
		held + "c:Request/4 > c:Deny/1; c:Request/5 > a:Revoke/4; a:rtp > relays; b:Request/9 > b:Position/1; a:Release > b:Granted a:Taken c:Taken",
		held + "c:Request/200; a:stop 1h >",
		"a:join d:join a:Request/9; d:Request/1 > a:Revoke/4; 200ms > d:Granted a:Taken; a:Request/9 > a:Position/1",
	} {
		b := &floorBench{}
		arbiter := floorctl.NewArbiter(floorctl.ArbiterConfig{
			TalkLimit: 10 * time.Second, Inactivity: time.Minute, Preemptive: 5, Clock: &b.clock, Moved: coverRow, Inactive: func() { b.did = append(b.did, "inactive") },
		})
		seats := map[string]*floorctl.Seat{}
		b.play(t, steps, func(word string) {
			name, deed, _ := strings.Cut(word, ":")
			switch m, isMessage := floorMessage(deed); {
			case isMessage:
				arbiter.Receive(seats[name], &m)
			case deed == "join":
				seats[name] = &floorctl.Seat{UserID: name, Queueing: name < "c", InDanger: name == "d", MaxPriority: 9, Send: func(m floorctl.Message) { b.sent(name+":", m) }}
				arbiter.Join(seats[name])
			case deed == "leave":
				arbiter.Leave(seats[name])
			case deed == "stop":
				arbiter.Stop()
			case arbiter.Speech(seats[name]):
				b.did = append(b.did, "relays")
			}
		})
	}
}
