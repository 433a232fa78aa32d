package scenario

import (
	"encoding"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// This file is the rig of the foreign tests, which put one radio of ours beside another vendor's, whose every message
// the test writes out. They cover what scripts cannot, since in a script every radio is ours.

// What the foreign radio uses: its ports and identifiers, and lines of its session descriptions.
const (
	foreignSpeechPort = 40000
	foreignFloorPort  = 40006
	foreignSSRC       = 0xf0f0f0f0
	foreignCallID     = 7

	foreignAMRWB = "a=rtpmap:104 AMR-WB/16000\r\n"
	foreignEVS   = "a=rtpmap:104 EVS/16000\r\n"
	foreignKeys  = "a=key-mgmt:mikey AQAFgM0=\r\n"
)

var foreignUser = userID("vendor")

// foreignBench is our radio "ue" and the host of the foreign one.
type foreignBench struct {
	*testing.T
	world   *sim.World
	ue      *member   // our radio
	host    *sim.Node // the foreign radio's host, on which no radio runs
	group   settings.Group
	protect func(speech []byte) []byte // if not nil, encrypts each packet that speak sends
	sent    []*sim.Datagram            // by ue since clearRecords, discovery aside
}

// newForeignBench starts our radio, changed by prepare, with the foreign user as a known peer.
func newForeignBench(t *testing.T, prepare ...func(*sim.World, *member)) *foreignBench {
	t.Helper()
	b := &foreignBench{T: t, world: sim.New(1)}
	b.host = b.world.Add("vendor", simtest.Configure(t, "vendor", "", ""))
	b.ue = newMembers(t, b.world, "ue", "", func(m *member) {
		m.Config.Peers = []settings.Peer{{ID: foreignUser, Address: b.address()}}
		for _, p := range prepare {
			p(b.world, m)
		}
	})[0]
	b.group = b.ue.Config.Groups[0]
	b.world.Tap = func(d *sim.Datagram) {
		if d.Sender == b.ue.Node && d.Message() != "discovery" {
			b.sent = append(b.sent, d)
		}
	}
	return b
}

// address returns the foreign radio's address.
func (b *foreignBench) address() netip.Addr { return b.host.Address(netip.IPv4Unspecified()) }

// clearRecords forgets what our radio has sent and what its user has been told.
func (b *foreignBench) clearRecords() {
	b.sent = nil
	b.ue.events = nil
}

// foreignSDP describes payload type 104 with some attribute lines. With a floorPort of 0 the call has no floor control.
func foreignSDP(address netip.Addr, attributes string, floorPort int) string {
	sdp := fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 198.18.0.1\r\ns=-\r\nc=IN IP4 %v\r\nt=0 0\r\nm=audio %d RTP/AVP 104\r\n%s",
		address, foreignSpeechPort, attributes)
	if floorPort != 0 {
		sdp += fmt.Sprintf("m=application %d udp MCPTT\r\n", floorPort)
	}
	return sdp
}

// sendBytes sends a datagram from the foreign host, and lets enough time pass for an answer.
func (b *foreignBench) sendBytes(to netip.Addr, port uint16, datagram []byte) {
	b.Helper()
	if err := b.host.Send(port, netip.AddrPortFrom(to, port), settings.Mark{}, datagram); err != nil {
		b.Fatal(err)
	}
	b.world.Sleep(5 * ms)
}

func (b *foreignBench) encode(m encoding.BinaryAppender) []byte {
	b.Helper()
	datagram, err := m.AppendBinary(nil)
	if err != nil {
		b.Fatal(err)
	}
	return datagram
}

// send sends a message of call control: to our radio if it is of a private call, and otherwise to the group.
func (b *foreignBench) send(m *monp.Message) {
	b.Helper()
	to := b.group.Address
	if m.CallerID != "" {
		to = b.ue.address()
	}
	b.sendBytes(to, monp.Port, b.encode(m))
}

// sendFloor sends a message of floor control to the group.
func (b *foreignBench) sendFloor(m *floor.Message) {
	b.Helper()
	b.sendBytes(b.group.Address, foreignFloorPort, b.encode(m))
}

// speak sends packets of speech to the group, one each 20 ms.
func (b *foreignBench) speak(format media.Format, packets int) {
	b.Helper()
	frame := media.Frame{Type: 2, Data: make([]byte, media.AMRWB.FrameOctets(2))}
	for i := range packets {
		packet := rtp.Packet{Header: foreignRTPHeader(i), Payload: format.AppendPayload(nil, []media.Frame{frame})}
		packet.Marker = i == 0
		datagram, err := packet.Marshal()
		if err != nil {
			b.Fatal(err)
		}
		if b.protect != nil {
			datagram = b.protect(datagram)
		}
		b.sendBytes(b.group.Address, foreignSpeechPort, datagram)
		b.world.Sleep(15 * ms)
	}
}

// announcement returns the announcement of a basic group call with some SDP attributes, for a test to change and send.
func (b *foreignBench) announcement(attributes string) *monp.Message {
	return &monp.Message{
		Type: monp.GroupCallAnnouncement, GroupID: b.group.ID, CallID: foreignCallID, CallType: monp.BasicGroupCall,
		RefreshInterval: 10000, CallStartTime: 100, LastCallTypeChangeTime: 100,
		OriginatingUserID: foreignUser, LastUserToChangeCallType: foreignUser,
		SDP: foreignSDP(b.group.Address, attributes, foreignFloorPort),
	}
}

// foreignPrivate returns a message of a private call from the foreign user to ours.
func foreignPrivate(t monp.Type, id uint16, sdp string) *monp.Message {
	return &monp.Message{Type: t, CallID: id, CallType: monp.PrivateCall, CallerID: foreignUser, CalleeID: userID("ue"), SDP: sdp}
}

// do gives our radio a command, lets a moment pass, and returns the refusal if there has been one.
func (b *foreignBench) do(cmd api.Command) (refusal error) {
	b.ue.Do(&cmd, func(_ *api.Result, err error) { refusal = err })
	b.world.Sleep(5 * ms)
	return refusal
}

// talk holds our button for a while.
func (b *foreignBench) talk(d time.Duration) {
	do(b.ue.Node, api.DoPress, "")
	b.world.Sleep(d)
	do(b.ue.Node, api.DoRelease, "")
	b.world.Sleep(500 * ms)
}

// sentOf returns the datagrams that our radio has sent with a message of a name, or with speech for "RTP".
func (b *foreignBench) sentOf(message string) []*sim.Datagram {
	return slices.DeleteFunc(slices.Clone(b.sent), func(d *sim.Datagram) bool { return d.Message() != message })
}

// lastSent returns the latest message of a type, which our radio must have sent.
func (b *foreignBench) lastSent(t monp.Type) *monp.Message {
	b.Helper()
	sent := b.sentOf(t.String())
	if len(sent) == 0 {
		b.Fatalf("no %v was sent", t)
	}
	m, err := monp.Parse(sent[len(sent)-1].Bytes)
	if err != nil {
		b.Fatal(err)
	}
	return &m
}

// call returns the status of our radio's first call, or an empty one.
func (b *foreignBench) call() api.CallStatus {
	if calls := b.ue.Status().Calls; len(calls) > 0 {
		return calls[0]
	}
	return api.CallStatus{}
}

// foreignRTPHeader returns the header of the foreign radio's packet of speech with a number, counted from 0.
func foreignRTPHeader(number int) rtp.Header {
	return rtp.Header{
		Version: 2, PayloadType: 104, SSRC: foreignSSRC,
		SequenceNumber: uint16(number), Timestamp: uint32(number * media.FrameSamples),
	}
}

// wantStates requires the states of our radio's first call and of its type, by the standard's names.
func (b *foreignBench) wantStates(call, callType string) {
	b.Helper()
	if got := b.call().States; got.Call != call || got.Type != callType {
		b.Fatalf("the states are %+v, want %q and %q", got, call, callType)
	}
}

// callUs sets up an automatic private call from the foreign user.
func (b *foreignBench) callUs(id uint16, sdp string) {
	b.Helper()
	b.send(foreignPrivate(monp.PrivateCallSetupRequest, id, sdp))
	b.send(foreignPrivate(monp.PrivateCallAcceptAck, id, ""))
	b.wantStates("P4", "Q1")
}

// speaks forgets what was sent, lets a second pass, and reports whether our radio has sent speech in it.
func (b *foreignBench) speaks() bool {
	b.sent = nil
	b.world.Sleep(time.Second)
	return len(b.sentOf("RTP")) > 0
}

// amrPayload returns an RTP payload with one AMR-WB frame of a mode, all zeros.
func amrPayload(octetAligned bool, mode media.FrameType) []byte {
	format := media.Format{Codec: media.AMRWB, OctetAligned: octetAligned}
	return format.AppendPayload(nil, []media.Frame{{Type: mode, Data: make([]byte, media.AMRWB.FrameOctets(mode))}})
}
