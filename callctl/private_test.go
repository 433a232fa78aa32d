package callctl

import (
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/monp"
)

// agreeable accepts any description.
type agreeable struct{}

func (agreeable) Offer() string                 { return "ours" }
func (agreeable) Answer(string) (string, error) { return "ours", nil }
func (agreeable) Answered(string) error         { return nil }
func (agreeable) Renew(string) error            { return nil }

type callee struct {
	*owner
	*Private
}

func newCallee(t *testing.T) callee {
	o := &owner{T: t}
	return callee{o, NewPrivate(o.env(), PrivateConfig{PeerID: other, Negotiator: agreeable{}})}
}

func (c callee) hear(id uint16, callType monp.CallType, types ...monp.Type) {
	for _, t := range types {
		c.Receive(&monp.Message{Type: t, CallID: id, CallType: callType, CallerID: other, CalleeID: me, SDP: "theirs"})
	}
}

// raise upgrades an established call, and has the peer accept that.
func (c callee) raise(id uint16) {
	c.must(c.Upgrade())
	c.hear(id, 0, monp.PrivateCallAccept)
}

func TestOnlyAnEmergencysAcceptIsRepeatedBeyondCFP4(t *testing.T) {
	for callType, want := range map[monp.CallType]int{monp.PrivateCall: 3, monp.EmergencyPrivateCall: 50} {
		c := newCallee(t)
		c.hear(7, callType, monp.PrivateCallSetupRequest)
		c.sleep(3 * time.Second)
		if got := len(c.take(monp.PrivateCallAccept)); got != want || c.notices[0].Code != NoResponse {
			t.Errorf("%v: %d sent, want %d; then %+v", callType, got, want, c.notices)
		}
	}
}

func TestOurEmergencyMovesIntoACallThatReplacesIt(t *testing.T) {
	c := newCallee(t)
	c.hear(7, monp.PrivateCall, monp.PrivateCallSetupRequest, monp.PrivateCallAcceptAck)
	c.raise(7)
	c.hear(8, monp.PrivateCall, monp.PrivateCallSetupRequest, monp.PrivateCallAcceptAck)
	if !c.Raised(me) || c.Info().CallID != 8 {
		t.Errorf("it is in %+v", c.Info())
	}
}

func TestLateRepeatOfACancelDoesNotEndTheNextEmergency(t *testing.T) {
	c := newCallee(t)
	c.hear(7, monp.PrivateCall, monp.PrivateCallSetupRequest, monp.PrivateCallAcceptAck)
	c.raise(7)
	c.hear(7, 0, monp.PrivateEmergencyCallCancel)
	c.raise(7)
	c.hear(7, 0, monp.PrivateEmergencyCallCancel)
	if !c.Raised(me) {
		t.Error("the repeat has ended it")
	}
	c.sleep(urgentRepeatTime / 2)
	c.hear(7, 0, monp.PrivateEmergencyCallCancel)
	if c.Raised(me) {
		t.Error("a CANCEL that the peer insists on has not")
	}
}
