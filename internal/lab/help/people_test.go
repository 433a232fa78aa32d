package help

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// This file has the people: they answer what rings, hold the button, and listen to their loudspeakers.

// never is later than any time in a run, and can still be added to.
const never = time.Duration(math.MaxInt64 / 2)

const (
	// reactionTime passes between a ring and its answer.
	reactionTime = 500 * time.Millisecond
	// playOutTime follows each press, for speech that was kept or is being repaired to be played and summed up.
	playOutTime = 3 * time.Second
	// leastSpeech is how much of a press must be played for it to count as heard.
	leastSpeech = 300 * time.Millisecond
	// audibleLevel lies between the silence of the others' microphones and the raiser's voice.
	audibleLevel = 1000
)

// person carries one radio.
type person struct {
	*user
	node   *sim.Node
	lookAt time.Duration // when they will see to what rings, or never
	// hearing is what has come of the raiser's latest press.
	hearing *hearing
	// playedInAll and receivedInAll add up the raiser's speech here, over the whole run.
	playedInAll, receivedInAll time.Duration
	// unexpected counts the raiser's transmissions here for which the script has no "expect" line yet.
	unexpected int

	buttonDown bool
	// consented says that they have asked for a duplex call, and so for an open microphone.
	consented bool
	// mayStillSend is how much they have said with the button down, less what was sent with it up.
	mayStillSend time.Duration
	pressedAt    time.Duration
	sentAt       time.Duration
}

// hearing is what one radio has made of one press.
type hearing struct {
	firstSound time.Duration // or never
	played     time.Duration // by the loudspeaker, without pauses
	// received is the length of the raiser's transmissions that the radio reported, and asEmergency of those it showed so.
	received, asEmergency time.Duration
}

func (h *hearing) isHeard() bool { return h.played >= leastSpeech && h.asEmergency >= leastSpeech }

// press is one of the raiser's.
type press struct {
	start, end time.Duration
	at         map[*user]*hearing
	// scriptLength is the number of the script's lines once the press has been played.
	scriptLength int
	// adhocGrantAt is when the raiser next had the floor of an ad hoc call, or zero if she has not.
	adhocGrantAt time.Duration
	// lostAt says when the ways to each callee were last lost, as of the press's end.
	lostAt map[*user]losses
}

func (s *stage) addPeople() {
	for _, u := range s.users() {
		p := &person{user: u, node: s.nodes[u.name], lookAt: never, hearing: &hearing{}}
		p.node.OnEvent = func(e *api.Event) { s.notice(p, e) }
		p.node.Loudspeaker = func(samples []int16) { p.listen(samples, s.now()) }
		s.people = append(s.people, p)
	}
	s.sim.Tap = s.watchMicrophones
}

func (s *stage) person(name string) *person {
	for _, p := range s.people {
		if p.name == name {
			return p
		}
	}
	return nil
}

func (s *stage) notice(p *person, e *api.Event) {
	if s.onEvent != nil {
		s.onEvent(p.name, e)
	}
	switch {
	case e.Event == api.CallIncoming || e.Event == api.CallTypeChanged:
		if slices.Contains(s.callees, p.user) && p.habit != ignores {
			p.lookAt = min(p.lookAt, s.now()+reactionTime)
		}
	case e.Event == api.FloorGranted && e.Kind == api.Adhoc && p.user == s.raiser:
		for _, waiting := range s.presses {
			waiting.adhocGrantAt = cmp.Or(waiting.adhocGrantAt, s.now())
		}
	case e.Event == api.TransmissionReceived && e.User == s.raiser.id():
		length := time.Duration(e.Transmission.Frames-e.Transmission.LostFrames) * media.FrameDuration
		p.unexpected++
		p.receivedInAll += length
		p.hearing.received += length
		if e.Type == api.Emergency {
			p.hearing.asEmergency += length
		}
	}
}

func (p *person) listen(samples []int16, now time.Duration) {
	// The stand-in codec gives a frame one level throughout.
	if samples[len(samples)/2] > audibleLevel {
		p.hearing.firstSound = min(p.hearing.firstSound, now)
		p.hearing.played += p.node.SpeakerPeriod
		p.playedInAll += p.node.SpeakerPeriod
	}
}

func (s *stage) nextLook() time.Duration {
	next := never
	for _, p := range s.people {
		next = min(next, p.lookAt)
	}
	return next
}

// lookAtRadios has those whose time has come answer or decline each emergency that rings. Ordinary calls are left ringing.
func (s *stage) lookAtRadios() {
	for _, p := range s.people {
		if p.lookAt > s.now() {
			continue
		}
		p.lookAt = never
		for _, c := range p.node.Status().Calls {
			switch {
			case !c.Ringing || c.Type != api.Emergency:
			case p.habit == declines:
				s.command(p.name, "reject "+c.Target)
			default:
				judgeRing(s, p.user, c)
				s.command(p.name, "accept "+c.Target)
			}
		}
	}
}

func (s *stage) pressButton(name, target string) {
	p := s.person(name)
	if !p.buttonDown {
		p.buttonDown = true
		p.pressedAt = s.now()
		s.command(name, strings.TrimSpace("ptt press "+target))
	}
}

func (s *stage) releaseButton(name string) {
	p := s.person(name)
	if p.buttonDown {
		p.buttonDown = false
		p.mayStillSend += s.now() - p.pressedAt + lastSyllable
		s.command(name, "ptt release")
	}
}

// talk has the raiser press, with no target, for as long as hold runs. It returns once all has been played.
func (s *stage) talk(hold func(*press)) *press {
	s.expectWhatWasReceived()
	p := &press{start: s.now(), at: map[*user]*hearing{}}
	for _, listener := range s.people {
		listener.hearing = &hearing{firstSound: never}
		p.at[listener.user] = listener.hearing
	}
	s.presses = append(s.presses, p)
	s.pressButton(raiserName, "")
	hold(p)
	s.releaseButton(raiserName)
	p.end = s.now()
	p.lostAt = s.network.losses()
	s.releaseButton(bystander)
	s.sleep(playOutTime)
	for _, listener := range s.people {
		listener.hearing = &hearing{}
	}
	s.writeSleep()
	p.scriptLength = len(s.script)
	return p
}

// expectWhatWasReceived writes a line for each transmission so far, so that a later "expect" is met only by a later one.
func (s *stage) expectWhatWasReceived() {
	for _, p := range s.people {
		for ; p.unexpected > 0; p.unexpected-- {
			s.write("%s: expect transmission.received user=%s within 0s", p.name, raiserName)
		}
	}
}

// expectEmergencySpeech writes the line at which the script fails if a callee has not had the last press as an emergency.
func (s *stage) expectEmergencySpeech(callee *user) {
	s.write("%s: expect transmission.received user=%s type=emergency within 0s", callee.name, raiserName)
}

// watchMicrophones allows a radio whose button is up to send only what was said while it was down.
func (s *stage) watchMicrophones(d *sim.Datagram) {
	const rtpHeader = 12 // a pulse to the server is shorter
	p := s.person(d.Sender.Name)
	if p == nil || p.buttonDown || p.consented || len(d.Bytes) < rtpHeader || d.Message() != "RTP" {
		return
	}
	// One frame may go by several ways at once.
	p.mayStillSend -= min(d.Time-p.sentAt, media.FrameDuration)
	p.sentAt = d.Time
	if p.mayStillSend < 0 {
		s.fail("open microphone", "%s sends speech that was not said with the button down", p.name)
	}
}
