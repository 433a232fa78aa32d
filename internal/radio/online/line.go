package online

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online/adhoc"
	"github.com/mcptt-go/mcptt/internal/radio/online/path"
	"github.com/mcptt-go/mcptt/internal/radio/online/reasons"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

var privateKind = call.Kind{Name: api.Private, Relayed: true, Rank: call.RankPrivate, Confirms: true}

type phase uint8

const (
	seeking phase = iota // the user nearby, before the server is asked
	calling
	opening // the key of a call to us
	ringing // here
	established
	owed // an emergency of ours, between attempts
	over
)

var stateNames = [...]callctl.State{
	seeking: api.StateCalling, calling: api.StateCalling, opening: api.StateAnswering, ringing: api.StateAnswering,
	established: api.StateEstablished, owed: api.StateEnded, over: api.StateEnded,
}

// line is one call as our user sees it, and its call.Control. It may take several sessions:
// when it is redirected or forwarded, or is an emergency that has to be called again.
type line struct {
	client *Client
	board  *call.Board
	call   *call.Call
	phase  phase
	since  time.Duration // when it entered that
	timer  *timers.Timer // of the phase
	order  order         // what we dial
	adhoc  *adhoc.Plan   // nil in a private call
	choice *Choice       // nil unless the server chooses the callee
	caller string
	rings  bool // at the other end
	// successor is the call that this one is being transferred to.
	successor *line
	// rival is the direct call that this one is to take over from. Until the callee responds, our user knows only of that.
	rival *call.Call

	// These two are nil between sessions, and the second until our INVITE has been sent.
	path    *path.Path
	session *agent.Session
	emergencies
	modifications []*modification

	duplex    bool   // it has no floor control
	consented bool   // our user asked for, or accepted, an open microphone
	answered  bool   // our user took the duplex call with the button, which consents to no more than it is held for
	holder    uint64 // the client that gave that consent, if the call is to end with it
	// outcome, if not nil, is told once whether the call was established.
	outcome func(established bool)
}

func (c *Client) newLine(target string) *line {
	l := &line{client: c, board: c.board, caller: c.board.Settings.User}
	l.call, l.timer = c.board.NewCall(privateKind, target, l, l), c.board.NewTimer(l.timerExpired)
	l.call.Recall = l.call.NewRecall(l.recall, l.giveUpRecall)
	c.lines = append(c.lines, l)
	return l
}

func (l *line) openPath() (err error) {
	c, cfg := l.client, l.board.Settings
	wanted := &path.Floor{Priority: cfg.PrivatePriority, Queueing: cfg.PrivateQueueing}
	if g := adhoc.Selected(c.board); g != nil && l.adhoc != nil {
		wanted.Priority, wanted.Queueing = max(wanted.Priority, g.Priority), wanted.Queueing || g.QueueCapacity > 0
	} else if l.duplex {
		wanted = nil
	}
	l.path, err = path.Open(l.board, l.call, path.Owner{Uplink: c.Uplink(), OpenPorts: c.owner.OpenPorts, Receive: c.owner.Receive, Untold: l.untold}, wanted)
	return err
}

func (l *line) enter(p phase) {
	l.phase, l.since = p, l.board.Now()
	l.timer.Stop()
	if c := l.client; c.Configured() {
		c.Uplink().SetBusy(c.first(func(l *line) bool { return l.path != nil }) != nil)
	}
}

func (l *line) timerExpired() {
	switch l.phase {
	case seeking:
		l.seek()
	case calling:
		if l.path == nil { // the forwarding request that was announced has not come
			l.cutOff(reasons.Forwarded)
		} else {
			l.cutOff(reasons.NoAnswer)
		}
	case established:
		l.keepRoster()
	case ringing:
		l.session.Refuse(agent.Unavailable)
		l.end(reasons.Missed, false)
	}
}

func (l *line) mode() speech.Mode { return speech.ModeOf(l.duplex, l.consented, l.answered) }

// State counts a call without floor control that was answered automatically as ringing: it is receive-only until our user accepts.
func (l *line) State() call.State {
	state := call.State{
		Info: callctl.Info{State: stateNames[l.phase], Type: monp.PrivateCall, Originator: l.caller}, Mode: l.mode(),
		Running: l.phase < owed && l.phase != opening && l.adhoc == nil, Established: l.phase == established, Idle: l.phase == over || l.phase == opening,
		Ringing: l.phase == ringing || l.phase == established && l.mode() == speech.Shut, Waiting: l.phase == calling && l.rings,
	}
	if l.urgent() {
		state.Type = monp.EmergencyPrivateCall
	} else if l.peril {
		state.Type = monp.ImminentPerilGroupCall
	}
	state.Protected, state.Verified = l.path.Protection()
	return state
}

func (l *line) PrepareToTalk() error {
	if l.call.Ringing() {
		if l.answered = l.duplex; l.phase == ringing {
			l.answer()
		}
	}
	if l.phase == owed {
		l.call.Recall.Hasten()
	}
	return nil
}

func (l *line) Accept(holder uint64) error {
	if !l.call.Ringing() && l.mode() != speech.ByButton {
		return callctl.ErrNotRinging
	}
	if l.consented, l.holder = l.duplex, holder; l.phase == ringing {
		l.answer()
	} else {
		l.call.OpenMicrophone(l.holder)
	}
	return nil
}

func (l *line) Reject() error {
	if l.phase != ringing { // receive-only until now
		return l.hangUp(agent.Reason{})
	}
	l.session.Refuse(agent.Declined)
	l.end(reasons.Rejected, false)
	return nil
}

// Release is the radio's own doing, which the other end must not take for our user's.
func (l *line) Release() error {
	if l.board.Closing {
		return l.hangUp(agent.PeerGone)
	}
	return l.hangUp(agent.Released)
}

func (l *line) Hangup(reply api.Reply) error {
	if l.phase == ringing {
		return l.call.End(l.Reject, reply)
	}
	l.noteFarewell(farewell{})
	return l.call.End(func() error { return l.hangUp(agent.Reason{}) }, reply)
}

func (l *line) hangUp(why agent.Reason) error {
	if l.phase == over {
		return callctl.ErrNoCall
	}
	l.leave(why)
	l.end(api.ReasonHungUp, false)
	return nil
}

// leave ends the session, if there is one.
func (l *line) leave(why agent.Reason) {
	if l.session != nil {
		l.session.End(why.Content())
	}
}

// retire drops an attempt without a word to our user, for another to follow. A press stands.
func (l *line) retire(why agent.Reason) {
	l.leave(why)
	l.call.StopMedia(api.ReasonPeerSilent)
	if a := l.path; a != nil {
		l.path, l.session = nil, nil
		a.Close()
	}
	l.dropModifications()
	l.rings, l.told, l.toldPeril, l.others, l.cancelling = false, false, false, nil, nil
}

// cutOff ends the call for a reason that is no user's word. Our own emergency stays up.
func (l *line) cutOff(why api.Reason) {
	if l.phase == opening {
		l.discard()
		return
	}
	if l.leave(agent.Released); l.phase == established {
		l.board.Speech.Sound(speech.Revoked)
	}
	if l.raised && (l.call.HelpOrder > 0 || l.reached) { // otherwise only an alert made it one, and that stands elsewhere
		l.call.Recall.Owe()
	}
	l.finish(why, true, l.call.Recall.Owed())
}

// end is for good. The session has been dealt with.
func (l *line) end(why api.Reason, remote bool) { l.finish(why, remote, false) }

// finish tells our user later, so that a command which ends the call can wait for the news.
func (l *line) finish(why api.Reason, remote, again bool) {
	if l.rival != nil {
		l.discard()
		return
	}
	if l.phase == calling {
		l.chooseAgain()
	}
	a, notice := l.path, &callctl.Notice{Kind: callctl.NoticeEnded, Type: l.State().Type, Code: callctl.Code(why.Code), Reason: why.Words, Remote: remote}
	l.path, l.session, l.rings, l.raised, l.told, l.others, l.cancelling = nil, nil, false, false, false, nil, nil
	if l.dropModifications(); l.adhoc != nil && l.adhoc.Group != "" {
		l.client.left, l.peril = l.adhoc, false
	}
	if l.enter(owed); !again {
		l.remove()
	}
	l.board.Later(func() {
		if l.call.StopMedia(api.ReasonCallEnded); a != nil {
			a.Close()
		}
		l.call.Notice(notice)
		l.consented, l.answered = false, false // consent is to one call
		l.report(false)
		l.settleDowngrade(nil)
		l.board.Changed()
	})
}

func (l *line) remove() {
	l.enter(over)
	l.call.Recall.Forgive()
	l.client.lines = slices.DeleteFunc(l.client.lines, func(other *line) bool { return other == l })
}

func (l *line) report(established bool) {
	if outcome := l.outcome; outcome != nil {
		l.outcome = nil
		outcome(established)
	}
}

func (l *line) notify(kind callctl.NoticeKind, user string, why api.Reason) {
	n := &callctl.Notice{Kind: kind, UserID: user, Type: l.State().Type, Code: callctl.Code(why.Code), Reason: why.Words}
	if user != l.board.Settings.User {
		n.Location = l.where.IE()
	}
	l.call.Notice(n)
}

// begin follows the 200, whoever has sent it.
func (l *line) begin() {
	l.enter(established)
	l.call.HeardAt = l.board.Now()
	var remark api.Reason
	if keyed, _ := l.path.Protection(); l.adhoc == nil {
		l.path.Start(l.call.Target)
	} else if l.path.Start(""); !keyed {
		remark = reasons.NotKeyed
	}
	if l.raised && l.told {
		l.reach()
	}
	l.notify(callctl.NoticeEstablished, l.caller, remark)
	switch {
	case l.call.Ringing():
		l.call.Publish(api.Event{Event: api.CallIncoming, User: l.call.Target}.Because(api.ReasonNotAccepted))
		l.board.Ring()
	case l.mode() == speech.Open:
		l.call.OpenMicrophone(l.holder)
	}
	l.report(true)
	l.board.Changed()
}

// Ended is agent.Owner's.
func (l *line) Ended(end agent.End) {
	if end.Refusal != nil {
		l.refused(end.Refusal)
		return
	}
	why, cutOff := reasons.OfEnd(&end, l.adhoc != nil)
	switch {
	case l.phase == opening:
		l.discard()
	case l.phase == ringing && why == api.ReasonHungUp:
		l.end(reasons.GaveUp, true)
	case cutOff || l.raised && !l.told: // a peer who has not had the emergency has ended only the ordinary call
		l.cutOff(why)
	default:
		l.end(why, true)
	}
}
