package describe_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/radio/describe"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/monp"
)

const bob = "sip:bob@example.org"

func TestASummaryHasOnlyWhatMattersOnALadder(t *testing.T) {
	announcement := monp.Message{Type: monp.GroupCallAnnouncement, CallType: monp.EmergencyGroupCall, OriginatingUserID: bob}
	asking := floor.Message{Type: floor.Request, Fields: floor.FieldUserID | floor.FieldPriority, UserID: bob, Priority: 5}
	granted := asking
	granted.Type = floor.Granted
	hello := discovery.Packet{Hello: &discovery.Hello{Wanted: bob}, Reports: []rtcp.ReceptionReport{{}, {FractionLost: 64}}}
	for want, fields := range map[string]describe.Fields{
		"emergency, originator bob":         describe.MONP(&announcement),
		"priority 5":                        describe.Floor(&asking),
		"to bob":                            describe.Floor(&granted),
		"hello, looking for bob, 25 % lost": describe.Discovery(&hello),
	} {
		if got := fields.Summary(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestOnlyTheFieldsThatAMessageHasAreListed(t *testing.T) {
	var names []string
	for _, f := range describe.MONP(&monp.Message{Type: monp.GroupCallProbe, GroupID: "sip:ops@example.org"}) {
		names = append(names, f.Name)
	}
	if !slices.Equal(names, []string{"MCPTT group ID"}) {
		t.Errorf("%q", names)
	}
}

func TestASummaryIsSafeToPrint(t *testing.T) {
	summary := describe.MONP(&monp.Message{OriginatingUserID: "sip:bob\x1b[2J@example.org"}).Summary()
	if !strings.Contains(summary, "bob") || strings.Contains(summary, "\x1b") {
		t.Errorf("%q", summary)
	}
}
