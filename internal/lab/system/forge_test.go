//go:build system

package system

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

const privatePort = 8812

// forger makes junk, and well-formed datagrams from users who do not exist.
//
// It leaves out what any member may do, and so nothing can refuse on an unkeyed
// network: to outrank the talker (by priority, emergency, broadcast or an older
// call), to claim the floor as a second talker, or to speak in a private call.
type forger struct {
	*rand.Rand
	s       *site
	group   string
	address netip.Addr
	speech  uint16 // the port
	format  media.Format
	victims []*unit
}

type forgery struct {
	to       netip.AddrPort
	datagram []byte
}

func (s *site) newForger(victims ...*unit) *forger {
	group := victims[0].Shown().Groups[0].ID
	address, port := config.GroupDefaults(group)
	return &forger{
		rand.New(rand.NewPCG(1, 2)), s, group, address, uint16(port), media.Format{Codec: media.AMRWB, PayloadType: 96}, victims,
	}
}

func pick[T any](f *forger, from ...T) T { return from[f.IntN(len(from))] }

func (f *forger) user() string { return rigtest.ID(fmt.Sprintf("%x", f.Uint64())) }

func (f *forger) bytes(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(f.Uint32())
	}
	return b
}

func (f *forger) made(datagram []byte, err error) []byte {
	f.s.Must(err)
	return datagram
}

func (f *forger) toGroup(port uint16, datagram []byte) forgery {
	return forgery{netip.AddrPortFrom(f.address, port), datagram}
}

func (f *forger) next() forgery {
	return pick(f, f.junk, f.junk, f.groupMessage, f.privateMessage, f.floorMessage, f.rtp, f.hello)()
}

func (f *forger) junk() forgery {
	junk := f.bytes(f.IntN(1400))
	if f.IntN(2) == 0 {
		port := pick[uint16](f, monp.Port, discovery.Port, privatePort, privatePort+settings.FloorPortOffset)
		return forgery{netip.AddrPortFrom(pick(f, f.victims...).host.Address.Addr(), port), junk}
	}
	return f.toGroup(pick(f, monp.Port, discovery.Port, f.speech, f.speech+2, f.speech+4, f.speech+6), junk)
}

func (f *forger) sdp(address netip.Addr, port uint16) string {
	s := media.Session{Origin: netip.IPv4Unspecified(), Address: address, SpeechPort: port,
		FloorPort: port + settings.FloorPortOffset, Formats: []media.Format{f.format}}
	return s.SDP()
}

func (f *forger) groupMessage() forgery {
	later := time.Now().Unix() + 3600
	m := monp.Message{
		Type: pick(f, monp.GroupCallProbe, monp.GroupCallAnnouncement, monp.GroupCallAccept, monp.GroupCallEmergencyEnd,
			monp.GroupCallBroadcastEnd, monp.GroupEmergencyAlert, monp.GroupEmergencyAlertAck, monp.GroupEmergencyAlertCancel),
		CallID: uint16(f.Uint32()), CallType: monp.BasicGroupCall, RefreshInterval: 10000,
		CallStartTime: later, LastCallTypeChangeTime: later,
		GroupID: pick(f, f.group, f.group, f.user()), OriginatingUserID: f.user(),
		SendingUserID: f.user(), LastUserToChangeCallType: f.user(),
		OrganizationName: "forged", SDP: f.sdp(f.address, f.speech), ConfirmMode: true,
	}
	return f.toGroup(monp.Port, f.made(m.AppendBinary(nil)))
}

func (f *forger) privateMessage() forgery {
	victim := pick(f, f.victims...)
	m := monp.Message{
		Type: pick(f,
			monp.PrivateCallSetupRequest, monp.PrivateCallAccept, monp.PrivateCallRelease, monp.PrivateEmergencyCallCancel),
		CallID: uint16(f.Uint32()), CallType: monp.PrivateCall, CommencementMode: monp.Manual,
		CallerID: f.user(), CalleeID: rigtest.ID(victim.Name),
		SDP: f.sdp(floodAddress(f.IntN(floodSources)), privatePort),
	}
	return forgery{netip.AddrPortFrom(victim.host.Address.Addr(), monp.Port), f.made(m.AppendBinary(nil))}
}

func (f *forger) floorMessage() forgery {
	m := floor.Message{
		Type: pick(f,
			floor.Request, floor.Granted, floor.Deny, floor.Release, floor.QueuePositionRequest, floor.QueuePositionInfo),
		Fields: floor.FieldUserID | floor.FieldPriority | floor.FieldSSRC | floor.FieldRejectCause | floor.FieldQueuedUserID,
		Sender: f.Uint32(), SSRC: f.Uint32(), UserID: f.user(), QueuedUserID: f.user(), Cause: floor.CauseAnotherHasPermission,
	}
	return f.toGroup(f.speech+settings.FloorPortOffset, f.made(m.AppendBinary(nil)))
}

func (f *forger) rtp() forgery {
	// RFC 4867 4.3: no mode request, and one good frame of 132 bits in mode 0.
	payload := append([]byte{0xf0, 0x40}, f.bytes(16)...)
	p := rtp.Packet{
		Header: rtp.Header{
			Version: 2, PayloadType: f.format.PayloadType,
			SequenceNumber: uint16(f.Uint32()), Timestamp: f.Uint32(), SSRC: f.Uint32(),
		},
		Payload: payload,
	}
	return f.toGroup(pick(f, f.speech, f.speech+4), f.made(p.Marshal()))
}

func (f *forger) hello() forgery {
	p := discovery.Packet{SSRC: f.Uint32(), User: f.user(), Talking: []uint32{f.Uint32()}, Hello: &discovery.Hello{
		Newcomer: true, Clock: time.Now(), Call: f.Uint32(), Wanted: pick(f, f.victims...).Name,
	}}
	return f.toGroup(discovery.Port, f.made(p.Marshal()))
}
