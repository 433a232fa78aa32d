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

// serverFloor is the call.Floor that a server arbitrates.
type serverFloor struct {
	*floorctl.Participant
	path     *Path
	inDanger func(user string) bool
	// withheld is a press that waits until the server has our emergency, since the request must be judged by that.
	withheld bool
}

func (a *Path) newFloor(_ *media.Session, cfg floor.Config) call.Floor {
	b := a.board
	a.floor = &serverFloor{path: a, inDanger: cfg.InDanger, Participant: floorctl.NewParticipant(floorctl.ParticipantConfig{
		UserID: cfg.UserID, SSRC: cfg.SSRC, Priority: a.Ours.Priority, Queueing: a.Ours.Queueing,
		TalkLimit: b.Settings.TalkLimit(), Warning: cfg.Timers.Duration(timers.T207), Clock: cfg.Clock,
		Notify: func(n floor.Notice) { cfg.Emit(n) },
		Send: func(m floorctl.Message) {
			m.Header = cmp.Or(a.Theirs.FloorSSRC, cfg.SSRC)
			if a.send(false, a.mark(), m.Marshal()) != nil {
				b.Drop("send_failed")
			} else if b.Tracing() {
				a.call.TraceSent(m.Type.String(), "")
			}
		},
		Moved: func(machine string, from floorctl.State, event string, to floorctl.State) {
			a.call.Trace(&callctl.Transition{Machine: machine, From: callctl.State(from), To: callctl.State(to), Event: event})
		},
	})}
	return a.floor
}

func (f *serverFloor) receive(datagram []byte) {
	messages, err := floorctl.Parse(datagram)
	if err != nil {
		f.path.board.Drop("malformed")
	}
	for i := range messages {
		f.Receive(&messages[i])
	}
}

func (f *serverFloor) Start(originator, down bool) {
	answer := &f.path.Theirs
	f.withheld = down && f.path.owner.Untold() && !answer.ImplicitRequest
	f.Participant.Start(originator && answer.ImplicitRequest, originator && answer.Granted, down && !f.withheld)
}

func (f *serverFloor) Stop() {
	f.withheld = false
	f.Participant.Stop()
}

func (f *serverFloor) Press() {
	if f.withheld = f.path.owner.Untold(); !f.withheld {
		f.Participant.Press()
	}
}

func (f *serverFloor) Release() {
	f.withheld = false
	f.Participant.Release()
}

// TypeSettled follows the server's answer to our upgrade.
func (a *Path) TypeSettled() {
	if f := a.floor; f != nil {
		if f.Escalate(); f.withheld {
			f.Press()
		}
	}
}

func (f *serverFloor) SetCallType(t api.CallType, _ bool) { f.SetIndicator(t.Indicator()) }

func (f *serverFloor) ClaimedSpeech(ssrc uint32, _ floor.Claim) bool { return f.Speech(ssrc) }

func (f *serverFloor) Status() call.FloorStatus {
	talker, taken := f.Talker()
	state := f.State()
	holds := state == floorctl.HasPermission
	return call.FloorStatus{
		State: floor.State(state), Queued: state == floorctl.Queued, Pressed: f.Pressed() || f.withheld, MaySend: holds && f.Pressed(), TimeLeft: f.TalkTimeLeft(),
		Taken: taken, Talker: talker, TalkerInDanger: taken && !holds && f.inDanger(cmp.Or(talker.UserID, f.path.call.Target)),
	}
}
