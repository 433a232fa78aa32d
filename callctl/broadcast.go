package callctl

import (
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// States of broadcast group call control (10.3.2.3).
const (
	B1 State = "B1" // idle
	B2 State = "B2" // in the broadcast, as originator or listener
	B3 State = "B3" // ringing
	B4 State = "B4" // ignoring this broadcast
)

const (
	gotBroadcast     = "BROADCAST"
	gotBroadcastRing = "BROADCAST, user must accept"
	gotBroadcastEnd  = "BROADCAST END"
	originatorEnds   = "originator releases"
	originatorGone   = "originator gone"
	tfb1Expired      = "TFB1"
	tfb2Expired      = "TFB2"
	tfb3Expired      = "TFB3"
)

var broadcastTable = statetable.Define("broadcast", "Broadcast group call (TS 24.379 10.3.2)",
	on(B1, userCalls, B2, "10.3.2.4.1"),
	on(B1, gotBroadcast, B2, "10.3.2.4.2"),
	on(B1, gotBroadcastRing, B3, "10.3.2.4.2"),

	on(B2, userReleases, B4, "10.3.2.4.6"),
	on(B2, originatorEnds, B1, "10.3.2.4.7"),
	on(B2, gotBroadcastEnd, B1, "10.3.2.4.8"),
	on(B2, tfb2Expired, B2, "10.3.2.4.9"),
	on(B2, tfb1Expired, B1, "10.3.2.4.11"),
	on(B2, gotBroadcast, B2, "10.3.2.4.12"),
	on(B2, originatorGone, B1, ""),

	on(B3, userAccepts, B2, "10.3.2.4.3"),
	on(B3, userRejects, B4, "10.3.2.4.4"),
	on(B3, tfb3Expired, B4, "10.3.2.4.5"),
	on(B3, gotBroadcastEnd, B1, "10.3.2.4.13"),
	on(B3, originatorGone, B1, ""),

	on(B4, gotBroadcastEnd, B1, "10.3.2.4.8"),
	on(B4, gotBroadcast, B4, "10.3.2.4.10"),
	on(B4, tfb1Expired, B1, "10.3.2.4.11"),
	on(B4, userAccepts, B2, ""),
	on(B4, originatorGone, B1, ""),
)

// BroadcastConfig describes our part in a group's broadcasts.
type BroadcastConfig struct {
	GroupID string
	UserAck bool // ring, instead of joining
}

// Broadcast is the control of one broadcast (10.3.2). Broadcasts do not merge, so
// a group needs a machine for each one that runs.
type Broadcast struct {
	env Env
	cfg BroadcastConfig
	fsm *statetable.Machine[State]

	call monp.Message // its GROUP CALL BROADCAST
	ours bool

	tfb1, tfb2, tfb3 *timers.Timer
	silence          *timers.Timer // neither speech nor a repeat from the originator
	repeats          *repeater
}

// NewBroadcast returns a machine in B1.
func NewBroadcast(env Env, cfg BroadcastConfig) *Broadcast {
	b := &Broadcast{env: env, cfg: cfg}
	b.fsm = b.env.machine(broadcastTable)
	b.repeats = newRepeater(&b.env)
	timer := env.Clock.NewTimer
	b.tfb1 = timer(b.expiredTFB1)
	b.tfb2 = timer(b.expiredTFB2)
	b.tfb3 = timer(b.expiredTFB3)
	b.silence = timer(b.Abandon)
	return b
}

// Info returns the state of the broadcast.
func (b *Broadcast) Info() Info {
	return Info{State: b.fsm.State(), CallID: b.call.CallID, Type: monp.BroadcastGroupCall, Originator: b.call.OriginatingUserID}
}

// Start begins a broadcast of ours with the given session description.
func (b *Broadcast) Start(sdp string) error {
	if !b.env.allows(StartBroadcast) {
		return fmt.Errorf("%w to broadcast", ErrNotPermitted)
	}
	if !b.fsm.Fire(userCalls) {
		return ErrInProgress
	}
	b.ours = true
	b.call = monp.Message{
		Type: monp.GroupCallBroadcast, CallID: b.env.newCallID(), CallType: monp.BroadcastGroupCall,
		OriginatingUserID: b.env.UserID, GroupID: b.cfg.GroupID, SDP: sdp,
	}
	b.repeats.start(urgentRepeats, func() { b.env.send(b.call) })
	b.env.start(b.tfb2, timers.TFB2)
	b.join() // the standard bounds no originator; here TFB1 does
	return nil
}

// Accept answers a ringing broadcast, or returns to one that we left or missed.
func (b *Broadcast) Accept() error {
	if !b.fsm.Fire(userAccepts) {
		return ErrNotRinging
	}
	b.tfb3.Stop()
	b.join()
	return nil
}

// Reject declines a ringing broadcast.
func (b *Broadcast) Reject() error {
	if !b.fsm.Fire(userRejects) {
		return ErrNotRinging
	}
	b.ignore(reasonRejected)
	return nil
}

// Release ends our own broadcast, or stops listening to another's.
func (b *Broadcast) Release() error {
	if b.ours {
		return b.end(reasonHungUp)
	}
	if !b.fsm.Fire(userReleases) {
		return ErrNoCall
	}
	b.silence.Stop()
	b.env.Emit(StopMedia{})
	b.notifyEnded(reasonHungUp, false)
	return nil
}

// Abandon ends a broadcast whose originator has gone silent or has started another.
func (b *Broadcast) Abandon() {
	if !b.ours {
		b.finish(originatorGone, reasonUnheard)
	}
}

// HearSpeech tells the machine that the originator is still there.
func (b *Broadcast) HearSpeech() {
	if !b.env.Strict && !b.ours && b.fsm.In(B2, B3) {
		const missedRepeats = 3
		b.silence.Start(missedRepeats*b.env.Timers.Duration(timers.TFB2) + time.Second)
	}
}

// Receive takes a message for this group. A message of another broadcast changes nothing.
func (b *Broadcast) Receive(m *monp.Message) {
	same := !b.ours && m.CallID == b.call.CallID && m.OriginatingUserID == b.call.OriginatingUserID
	switch {
	case m.Type == monp.GroupCallBroadcastEnd && same:
		b.finish(gotBroadcastEnd, reasonHungUp)
	case m.Type != monp.GroupCallBroadcast || m.CallType != monp.BroadcastGroupCall:
	case b.fsm.In(B1):
		b.joinOrRing(m)
	case same:
		if b.fsm.Fire(gotBroadcast) {
			b.env.start(b.tfb1, timers.TFB1)
		}
		b.HearSpeech()
	}
}

// joinOrRing joins or rings for another user's broadcast.
func (b *Broadcast) joinOrRing(m *monp.Message) {
	b.call = *m
	b.ours = false
	if !b.cfg.UserAck {
		b.fsm.Fire(gotBroadcast)
		b.join()
		return
	}
	b.fsm.Fire(gotBroadcastRing)
	b.env.start(b.tfb3, timers.TFB3)
	b.HearSpeech()
	b.env.Emit(Notice{Kind: NoticeIncoming, UserID: m.OriginatingUserID, Type: m.CallType})
}

func (b *Broadcast) join() {
	b.env.Emit(StartMedia{b.call.SDP, b.ours, b.call.CallType})
	b.env.start(b.tfb1, timers.TFB1)
	b.HearSpeech()
	b.env.Emit(Notice{Kind: NoticeEstablished, UserID: b.call.OriginatingUserID, Type: b.call.CallType})
}

// ignore is the entry to B4 from ringing.
func (b *Broadcast) ignore(why reason) {
	timers.Stop(b.tfb3, b.silence)
	b.env.start(b.tfb1, timers.TFB1)
	b.notifyEnded(why, false)
}

// end ends a broadcast of ours.
func (b *Broadcast) end(why reason) error {
	if !b.fsm.Fire(originatorEnds) {
		return ErrNoCall
	}
	timers.Stop(b.tfb1, b.tfb2)
	b.env.Emit(StopMedia{})
	end := monp.Message{
		Type: monp.GroupCallBroadcastEnd, CallID: b.call.CallID, GroupID: b.cfg.GroupID, OriginatingUserID: b.env.UserID,
	}
	b.repeats.start(fewRepeats, func() { b.env.send(end) })
	b.notifyEnded(why, false)
	return nil
}

// finish takes a listener to B1.
func (b *Broadcast) finish(event string, why reason) {
	told := b.fsm.In(B4)
	if !b.fsm.Fire(event) {
		return
	}
	timers.Stop(b.tfb1, b.tfb3, b.silence)
	b.env.Emit(StopMedia{})
	if !told {
		b.notifyEnded(why, true)
	}
}

func (b *Broadcast) notifyEnded(why reason, remote bool) {
	b.env.Emit(Notice{Kind: NoticeEnded, Type: monp.BroadcastGroupCall, Remote: remote}.because(why))
}

func (b *Broadcast) expiredTFB1() {
	if b.ours {
		_ = b.end(reasonTimeLimit) // TFB1 runs only in B2, where this cannot fail
	} else {
		b.finish(tfb1Expired, reasonUnheard)
	}
}

func (b *Broadcast) expiredTFB2() {
	b.fsm.Fire(tfb2Expired)
	b.env.send(b.call)
	b.env.start(b.tfb2, timers.TFB2)
}

func (b *Broadcast) expiredTFB3() {
	b.fsm.Fire(tfb3Expired)
	b.ignore(reasonMissed)
}
