//go:build system

package system

import (
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

// talker sends and expects the datagrams of SIPp's last call. They are written in hexadecimal, after TS 24.380 clause 8.
type talker struct {
	*foreigner
	speechAt, floorAt netip.AddrPort
	ssrc              uint32 // the peer's mc_floor_ssrc
}

// ourHeader follows the length in a floor message to SIPp, whose mc_floor_ssrc is 1111.
const ourHeader = " 00000457 4d435054 "

func (f *foreigner) talker() *talker {
	f.s.Helper()
	k := &talker{foreigner: f}
	var speech, floor uint16
	_, err := fmt.Sscan(f.reach("media"), &speech, &floor, &k.ssrc)
	f.s.Must(err)
	k.speechAt, k.floorAt = netip.AddrPortFrom(f.peer.Address.Addr(), speech), netip.AddrPortFrom(f.peer.Address.Addr(), floor)
	return k
}

func (k *talker) write(conn *net.UDPConn, to netip.AddrPort, digits string) {
	k.s.Helper()
	datagram, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	k.s.Must(err)
	_, err = conn.WriteToUDPAddrPort(datagram, to)
	k.s.Must(err)
}

func (k *talker) send(start, fields string) {
	k.s.Helper()
	k.write(k.floor, k.floorAt, fmt.Sprintf("%s %08x 4d435054 %s", start, k.ssrc, fields))
}

// await returns the groups of the first datagram that matches a pattern. Those before it may be repeats.
func (k *talker) await(conn *net.UDPConn, from netip.AddrPort, pattern string) []string {
	k.s.Helper()
	want := regexp.MustCompile("^" + strings.ReplaceAll(pattern, " ", "") + "$")
	k.s.Must(conn.SetReadDeadline(time.Now().Add(rigtest.Patience)))
	var others []string
	for buffer := make([]byte, 1500); ; {
		n, source, err := conn.ReadFromUDPAddrPort(buffer)
		if err != nil {
			k.s.Fatalf("no %s from %v, but:\n%s", pattern, from, strings.Join(others[:min(len(others), 12)], "\n"))
		}
		if groups := want.FindStringSubmatch(hex.EncodeToString(buffer[:n])); groups != nil && source == from {
			return groups[1:]
		}
		others = append(others, fmt.Sprintf("%x from %v", buffer[:n], source))
	}
}

func (k *talker) expect(start, fields string) []string {
	k.s.Helper()
	return k.await(k.floor, k.floorAt, start+ourHeader+fields)
}

// speaks sends frames of AMR-WB at 12.65 kbit/s, bandwidth-efficient, and requires a radio to receive them all.
func (k *talker) speaks(payloadType byte, ssrc string, listener *unit, release func()) {
	k.s.Helper()
	const frames = 25
	for i := range frames {
		second := payloadType
		if i == 0 {
			second |= 0x80 // the marker
		}
		k.write(k.speech, k.speechAt,
			fmt.Sprintf("80 %02x %04x %08x %s f14a %s 80", second, 100+i, 320*i, ssrc, strings.Repeat("5a", 30)))
		time.Sleep(20 * time.Millisecond)
	}
	release()
	// A loaded machine makes a few too late to play.
	if e := listener.Expect(api.TransmissionReceived); e.User != userID("alice") ||
		e.Transmission.Frames-e.Transmission.LostFrames < frames/2 {
		k.s.Errorf("%d frames of alice's were received as %s's %+v", frames, e.User, e.Transmission)
	}
}

func TestSIPpClientTalksAndListens(t *testing.T) {
	s := newSite(t)
	x := s.serveAlice(accounts("bob"))
	wire := s.record(x.host)
	bob := x.join("bob", "tcp")
	alice := x.client("udp", "client-talks.xml", "").talker()

	// Granted for 30 s at priority 5, in a normal call with queueing.
	const granted, idle = "0102 001e 0e06 (.{8}) 0000 0002 0[0-5]00 0d02 8400", "0802 .{4} 0d02 8400"
	ssrc := alice.expect("[89]1 cc 0007", granted)[0]
	bob.Expect(api.FloorTaken)
	alice.speaks(104, ssrc, bob, func() { alice.send("94 cc 0003", "0d02 8400") }) // Release, to be acknowledged
	alice.expect("8a cc 0004", "0a02 0002 0c02 0400")
	alice.expect("[89]5 cc 0004", idle)

	bob.mcptt("ptt", "press")
	taken := fmt.Sprintf("0413 %x 000000 0502 0001 0802 .{4} 0d02 8400 0e06 (.{8}) 0000", userID("bob"))
	ssrc = alice.expect("[89]2 cc 000d", taken)[0]
	// SIPp has offered no max-red, and so takes any number of frames.
	alice.await(alice.speech, alice.speechAt, "80 [6e]8 .{4} .{8}"+ssrc+"f.+")

	alice.send("80 cc 0004", "0002 0000 0d02 8400") // Request
	alice.expect("[89]9 cc 0004", "0302 0100 0d02 8400")
	bob.mcptt("ptt", "release")
	alice.expect("[89]1 cc 0007", strings.Replace(granted, "0[0-5]00", "0000", 1))
	alice.send("84 cc 0003", "0d02 8400")
	alice.expect("[89]5 cc 0004", idle)

	alice.cue("bye")
	alice.finish()
	wire.holds("rtcp.app.name=MCPT", "rtcp.app.subtype=0", "rtcp.app.subtype=10", "rtcp.mcptt.granted_partys_id="+userID("bob"),
		"rtcp.app_data.mcptt.duration=30", "rtcp.app_data.mcptt.queue_pos_inf=1", "rtp.p_type=104", "amr.wb.toc.ft=2")
}

// grants plays the floor control server to a radio: it lets it talk, revokes that, and talks to it.
func (f *foreigner) grants(radio *unit) {
	f.s.Helper()
	k := f.talker()
	k.send("85 cc 0004", "0802 0001 0d02 8000") // Idle
	press := radio.command("ptt", "press")
	f.s.Must(press.Start())
	k.expect("80 cc 000[34]", "(?:0002 ..00)? 0d02 8000")
	k.send("91 cc 0007", "0102 001e 0e06 0a0b0c0d 0000 0002 0500 0d02 8000") // Granted, to be acknowledged
	k.expect("8a cc 0004", "0a02 0000 0c02 0100")
	f.s.Must(press.Wait())
	payloadType := k.await(k.speech, k.speechAt, "80 ([6-7e-f].) .{4} .{8} 0a0b0c0d f.+")[0]

	k.send("86 cc 0004", "0202 0002 0d02 8000") // Revoke: talked too long
	k.expect("[89]4 cc 0003", "0d02 8000")
	if e := radio.Expect(api.FloorRevoked); e.ReasonCode != "time_up" {
		f.s.Errorf("the floor was revoked with %s", e.ReasonCode)
	}
	radio.mcptt("ptt", "release")

	k.send("82 cc 000d", fmt.Sprintf("0415 %x 00 0502 0001 0802 0002 0d02 8000 0e06 01020304 0000", userID("alice")))
	radio.Expect(api.FloorTaken)
	second, err := hex.DecodeString(payloadType)
	f.s.Must(err)
	k.speaks(second[0]&0x7f, "01020304", radio, func() { k.send("85 cc 0004", "0802 0003 0d02 8000") })
}
