package path

import (
	"cmp"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

// This file has the floor control of a call through the server, where the server decides who talks.

// serverFloor is the call.Floor that a server arbitrates. It adapts floorctl's participant (TS 24.380 6.2).
type serverFloor struct {
	*floorctl.Participant
	media    *CallMedia
	inDanger func(user string) bool
	// withheld says that a press waits until the server has our emergency, which decides the request's priority there.
	withheld bool
}

// newFloor makes the call's floor, whose messages go by the path's floor port.
func (m *CallMedia) newFloor(_ *media.Session, cfg floor.Config) call.Floor {
	f := &serverFloor{media: m, inDanger: cfg.InDanger}
	f.Participant = floorctl.NewParticipant(floorctl.ParticipantConfig{
		UserID:    cfg.UserID,
		SSRC:      cfg.SSRC,
		Priority:  m.path.priority,
		Queueing:  m.path.Ours.Queueing,
		TalkLimit: m.radio.Settings.TalkLimit(),
		Warning:   cfg.Timers.Duration(timers.T207),
		Clock:     cfg.Clock,
		Notify: func(n floor.Notice) {
			f.noticed(n.Kind)
			cfg.Emit(n)
		},
		Send: func(message floorctl.Message) {
			message.Header = cmp.Or(m.path.Theirs.FloorSSRC, cfg.SSRC)
			f.send(&message)
		},
		Moved: func(machine string, from floorctl.State, event string, to floorctl.State) {
			m.call.Trace(&callctl.Transition{Machine: machine, From: callctl.State(from), To: callctl.State(to), Event: event})
		},
	})
	m.floor = f
	return f
}

// noticed has the keepalives follow the floor, so that a talker at either end soon learns whether anyone listens.
func (f *serverFloor) noticed(kind floor.NoticeKind) {
	m := f.media
	switch kind {
	case floor.NoticeGranted:
		m.pressedAt = m.radio.Now()
	case floor.NoticeTaken:
		m.path.talkerBegins()
	}
}

func (f *serverFloor) send(message *floorctl.Message) {
	m := f.media
	if err := m.path.send(toFloorPort, m.path.mark(), message.Marshal()); err != nil {
		m.radio.Drop("send_failed")
	} else if m.radio.Tracing() {
		m.call.TraceSent(message.Type.String(), "")
	}
}

func (f *serverFloor) receive(datagram []byte) {
	messages, err := floorctl.Parse(datagram)
	if err != nil {
		f.media.radio.Drop("malformed")
	}
	for i := range messages {
		f.Receive(&messages[i])
	}
}

// Start begins with what the set-up has settled: our INVITE may have asked for the floor, and the answer granted it.
// down says that our user's button is down.
func (f *serverFloor) Start(originator, down bool) {
	answer := &f.media.path.Theirs
	f.withheld = down && f.media.undelivered() && !answer.ImplicitRequest
	f.Participant.Start(originator && answer.ImplicitRequest, originator && answer.Granted, down && !f.withheld)
}

// Stop ends floor control, and forgets any press that was withheld.
func (f *serverFloor) Stop() {
	f.withheld = false
	f.Participant.Stop()
}

// Press asks for the floor, or withholds the request until the server has our user's emergency.
func (f *serverFloor) Press() {
	f.media.pressedAt = f.media.radio.Now()
	f.withheld = f.media.undelivered()
	if !f.withheld {
		f.Participant.Press()
	}
}

// Release gives up the floor, or the request for it.
func (f *serverFloor) Release() {
	f.withheld = false
	f.Participant.Release()
}

// TypeSettled follows the server's answer to our upgrade. A request for the floor is then made at the new priority.
func (m *CallMedia) TypeSettled() {
	if f := m.floor; f != nil {
		f.Escalate()
		if f.withheld {
			f.Press()
		}
	}
}

// SetCallType sets the floor indicator, by which our messages tell the call's type.
func (f *serverFloor) SetCallType(t api.CallType, _ bool) { f.SetIndicator(t.Indicator()) }

// ClaimedSpeech reports whether speech from a source is to be played. It ignores any claim to the floor that comes with the
// speech, since only the server says who has the floor.
func (f *serverFloor) ClaimedSpeech(ssrc uint32, _ floor.Claim) bool { return f.Speech(ssrc) }

// Status returns the floor's state. A press that is withheld counts as pressed.
func (f *serverFloor) Status() call.FloorStatus {
	talker, taken := f.Talker()
	state := f.State()
	holds := state == floorctl.HasPermission
	return call.FloorStatus{
		State:          floor.State(state),
		Queued:         state == floorctl.Queued,
		Pressed:        f.Pressed() || f.withheld,
		MaySend:        holds && f.Pressed(),
		TimeLeft:       f.TalkTimeLeft(),
		Taken:          taken,
		Talker:         talker,
		TalkerInDanger: taken && !holds && f.inDanger(cmp.Or(talker.UserID, f.media.Peer)),
	}
}
