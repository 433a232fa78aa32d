package media

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
)

// Session describes the media of one call (TS 24.379 10.2.1.1.2, 11.2.1.1.2).
type Session struct {
	Origin netip.Addr // of whoever made the description
	ID     uint64

	// Address is where speech and floor messages go: the group's multicast
	// address, or in a private call the describing side's own.
	Address    netip.Addr
	SpeechPort uint16
	Formats    []Format // most preferred first
	Secure     bool     // the profile is RTP/SAVP

	FloorPort uint16 // zero: the call has no floor control
	Queueing  bool

	// KeyManagement is the value of a=key-mgmt (RFC 4567), if there is one.
	KeyManagement string
}

// SDP returns the description as text.
func (s *Session) SDP() string {
	address := &sdp.Address{Address: s.Address.WithZone("").String()}
	if s.Address.Is4() && s.Address.IsMulticast() {
		address.TTL = new(255)
	}
	d := sdp.SessionDescription{
		Origin: sdp.Origin{
			Username: "-", SessionID: s.ID, SessionVersion: 1,
			NetworkType: "IN", AddressType: addressType(s.Origin), UnicastAddress: s.Origin.WithZone("").String(),
		},
		SessionName: "-",
		ConnectionInformation: &sdp.ConnectionInformation{
			NetworkType: "IN",
			AddressType: addressType(s.Address),
			Address:     address,
		},
		TimeDescriptions:  []sdp.TimeDescription{{}},
		MediaDescriptions: []*sdp.MediaDescription{s.speech()},
	}
	if s.KeyManagement != "" {
		d.WithValueAttribute("key-mgmt", s.KeyManagement)
	}
	if s.FloorPort != 0 {
		floor := &sdp.MediaDescription{MediaName: sdp.MediaName{
			Media:   "application",
			Port:    sdp.RangedPort{Value: int(s.FloorPort)},
			Protos:  []string{"udp"},
			Formats: []string{"MCPTT"},
		}}
		if s.Queueing {
			floor.WithValueAttribute("fmtp", "MCPTT mc_queueing")
		}
		d.WithMedia(floor)
	}
	text, _ := d.Marshal() // it has no way to fail
	return string(text)
}

// speech returns the m=audio section.
func (s *Session) speech() *sdp.MediaDescription {
	m := &sdp.MediaDescription{
		MediaName:  sdp.MediaName{Media: "audio", Port: sdp.RangedPort{Value: int(s.SpeechPort)}, Protos: []string{"RTP", "AVP"}},
		MediaTitle: new(sdp.Information("speech")),
	}
	if s.Secure {
		m.MediaName.Protos[1] = "SAVP"
	}
	for _, f := range s.Formats {
		m.MediaName.Formats = append(m.MediaName.Formats, strconv.Itoa(int(f.PayloadType)))
		m.WithValueAttribute("rtpmap", fmt.Sprintf("%d %s/%d/1", f.PayloadType, f.Codec, SampleRate))
		if f.Codec == AMRWB {
			m.WithValueAttribute("fmtp", fmt.Sprintf("%d %s", f.PayloadType, f.parameters()))
		}
	}
	return m.WithValueAttribute("ptime", "20").WithValueAttribute("maxptime", "240")
}

// parameters returns the value of a=fmtp for AMR-WB.
func (f *Format) parameters() string {
	var parameters, modes []string
	if f.OctetAligned {
		parameters = append(parameters, "octet-align=1")
	}
	for mode := range HighestMode + 1 {
		if f.Modes&(1<<mode) != 0 {
			modes = append(modes, strconv.Itoa(int(mode)))
		}
	}
	if modes != nil {
		parameters = append(parameters, "mode-set="+strings.Join(modes, ","))
	}
	parameters = append(parameters, "mode-change-capability=2", fmt.Sprintf("max-red=%d", f.MaxRed.Milliseconds()))
	return strings.Join(parameters, ";")
}

func addressType(a netip.Addr) string {
	if a.Is4() {
		return "IP4"
	}
	return "IP6"
}
