package callctl

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// These tests give one machine messages made by hand. Whole radios meet in the scenarios.

const (
	me, other, third = "me", "other", "third"

	basic, emergency = monp.BasicGroupCall, monp.EmergencyGroupCall
)

// owner is what a machine is embedded in.
type owner struct {
	*testing.T
	clock   timers.Clock
	sent    []monp.Message
	notices []Notice
}

func (o *owner) env() Env {
	o.clock.SetWall(time.Unix(1000, 0), false)
	emit := func(effect Effect) {
		switch e := effect.(type) {
		case Send:
			o.sent = append(o.sent, e.Message)
		case Notice:
			o.notices = append(o.notices, e)
		}
	}
	return Env{UserID: me, Clock: &o.clock, Timers: &timers.Config{}, Rand: rand.New(rand.NewPCG(1, 2)), Emit: emit}
}

func (o *owner) sleep(d time.Duration) {
	for until, fired := o.clock.Now()+d, true; fired; {
		fired = o.clock.Step(until)
	}
}

func (o *owner) must(err error) {
	o.Helper()
	if err != nil {
		o.Fatal(err)
	}
}

// take returns the messages of a type that were sent since the last take.
func (o *owner) take(t monp.Type) []monp.Message {
	sent := slices.DeleteFunc(o.sent, func(m monp.Message) bool { return m.Type != t })
	o.sent = nil
	return sent
}

type member struct {
	*owner
	*Group
}

func newMember(t *testing.T) member {
	o := &owner{T: t}
	return member{o, NewGroup(o.env(), GroupConfig{GroupID: "ops", SDP: func() string { return "ours" }})}
}

func announcement(t monp.CallType, time int64, user string) *monp.Message {
	return &monp.Message{
		Type: monp.GroupCallAnnouncement, GroupID: "ops", CallID: 7, OriginatingUserID: other,
		SDP: "theirs", RefreshInterval: 10000, CallStartTime: 100,
		CallType: t, LastCallTypeChangeTime: time, LastUserToChangeCallType: user,
	}
}

func end(e monp.Emergency) *monp.Message {
	m := endMessage(monp.GroupCallEmergencyEnd, "ops", groupCall{id: 7, originator: other}, stamp{basic, e.Time + 1, third})
	m.Emergencies = []monp.Emergency{e}
	return m
}

func (m member) hear(messages ...*monp.Message) {
	for _, message := range messages {
		m.Receive(message)
	}
}

func (m member) wantRaisers(users ...string) {
	m.Helper()
	if !slices.Equal(m.Raisers(), users) || (m.Info().Type == emergency) != (users != nil) {
		m.Errorf("a call of type %v was raised by %q, want %q", m.Info().Type, m.Raisers(), users)
	}
}

func TestRefusedRequestsSendNothing(t *testing.T) {
	m := newMember(t)
	for want, err := range map[error]error{
		ErrNotRinging: m.Accept(),
		ErrNoCall:     m.Upgrade(emergency),
		ErrNotRaised:  m.Withdraw(),
		ErrCallType:   m.Call(monp.PrivateCall),
	} {
		if !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	if len(m.sent) > 0 || m.Info().State != S1 {
		t.Errorf("sent %v, and is in %v", m.sent, m.Info().State)
	}
}

func TestEndNamesOneRaisingOfAUser(t *testing.T) {
	for name, c := range map[string]struct {
		ended int64
		left  []string
	}{"an earlier one": {199, []string{other}}, "this one": {200, nil}, "a renewal that we missed": {201, nil}} {
		t.Run(name, func(t *testing.T) {
			m := newMember(t)
			m.hear(announcement(emergency, 200, other), end(monp.Emergency{UserID: other, Time: c.ended}))
			m.wantRaisers(c.left...)
		})
	}
}

func TestLowerTypeEndsOnlyItsUsersEarlierEmergency(t *testing.T) {
	m := newMember(t)
	m.hear(announcement(emergency, 200, other), announcement(basic, 150, other))
	m.hear(announcement(basic, 200, other), announcement(basic, 300, third))
	m.wantRaisers(other)
	m.hear(announcement(basic, 201, other))
	m.wantRaisers()
}

func TestStragglerIsToldThatAUserEndedWhatHadAlsoLapsed(t *testing.T) {
	m := newMember(t)
	m.hear(announcement(emergency, 200, other), end(monp.Emergency{UserID: other, Time: 200, Lapsed: true}))
	m.hear(end(monp.Emergency{UserID: other, Time: 200}))
	m.hear(announcement(emergency, 200, other))
	m.sleep(time.Second)
	if ends := m.take(monp.GroupCallEmergencyEnd); len(ends) == 0 || ends[0].Emergencies[0].Lapsed {
		t.Errorf("sent %+v", ends)
	}
}

func TestRaiserWhoHasRestartedAcceptsTheOthersLapse(t *testing.T) {
	m := newMember(t)
	m.must(m.Resume(OwnEmergency{Time: 200, Standing: true}))
	m.hear(announcement(basic, 100, other))
	m.wantRaisers(me)
	m.hear(end(monp.Emergency{UserID: me, Time: 200, Lapsed: true}))
	m.wantRaisers()
}

func TestEmergencyThatWeEndedBeforeARestartStaysOver(t *testing.T) {
	m := newMember(t)
	m.must(m.Resume(OwnEmergency{Time: 5000, Ended: true}))
	m.hear(announcement(emergency, 5000, me))
	m.wantRaisers()
}

func TestOurStampsRiseThoughTheClockWasSetBack(t *testing.T) {
	m := newMember(t)
	m.must(m.Resume(OwnEmergency{Time: 5000}))
	m.must(m.Call(emergency))
	m.sleep(time.Second)
	if m.OwnEmergency().Time <= 5000 {
		t.Errorf("raised %+v", m.OwnEmergency())
	}
}

func TestRadioThatLeftBringsNoEmergencyBack(t *testing.T) {
	m := newMember(t)
	m.hear(announcement(emergency, 200, other))
	m.must(m.Release())
	m.hear(announcement(basic, 201, third))
	m.must(m.Call(basic))
	m.wantRaisers()
}

func TestRenewedStartTimeIsTakenOver(t *testing.T) {
	m, renewed := newMember(t), announcement(basic, 100, other)
	renewed.CallStartTime += 65535
	m.hear(announcement(basic, 100, other), renewed, announcement(basic, 100, other))
	m.sleep(15 * time.Second)
	if sent := m.take(monp.GroupCallAnnouncement); len(sent) == 0 || sent[0].CallStartTime != renewed.CallStartTime {
		t.Errorf("sent %+v", sent)
	}
}

func TestRenewedCallIsQuietForTFG5(t *testing.T) {
	m := newMember(t)
	m.hear(announcement(basic, 100, other))
	m.sleep(m.Group.env.Timers.Duration(timers.TFG6) - time.Millisecond)
	m.sent = nil
	m.sleep(m.Group.env.Timers.Duration(timers.TFG5))
	if len(m.sent) > 0 || m.Info().State != S3 {
		t.Errorf("in %v, it sent %+v", m.Info().State, m.sent)
	}
}
