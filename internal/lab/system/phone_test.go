//go:build system

package system

import (
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
)

// This file has calls between a radio and an ordinary SIP phone, which is baresip.

// deskPhone is baresip, logged in as "desk". It answers by itself, hums, and records what it hears.
type deskPhone struct {
	s      *site
	folder string
	keys   *os.File
}

func (x *exchange) startPhone(network string) *deskPhone {
	s := x.s
	s.Helper()
	testenv.NeedPrograms(s.T, "baresip")
	host := s.lab.NewHost().Plug()
	s.Eventually("the phone's port forwards", host.Forwarding)
	p := &deskPhone{s: s, folder: rigtest.Folder(s)}
	const config = `module_path /usr/lib/baresip/modules
sip_listen %[1]v:5060
net_interface %[1]v
audio_source aufile,%[2]s
audio_player aubridge,nowhere
audio_alert aubridge,nowhere
snd_path %[3]s
module stdio.so
module amr.so
module g711.so
module aufile.so
module aubridge.so
module sndfile.so
module_tmp account.so
module_app menu.so
`
	const account = `<sip:desk@%s>;auth_pass=secret;outbound="sip:%v:5060;transport=%s";answermode=auto;regint=60` + "\n"
	s.Must(os.WriteFile(filepath.Join(p.folder, "config"),
		fmt.Appendf(nil, config, host.Address.Addr(), s.Path("hum.wav"), p.folder), 0o600))
	s.Must(os.WriteFile(filepath.Join(p.folder, "accounts"),
		fmt.Appendf(nil, account, x.domain, x.host.Address.Addr(), network), 0o600))

	log, err := os.Create(filepath.Join(p.folder, "log"))
	s.Must(err)
	typed, keys, err := os.Pipe()
	s.Must(err)
	p.keys = keys
	cmd := exec.Command("baresip", "-s", "-f", p.folder)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = typed, log, log
	s.spawnOn(host, cmd)
	s.Cleanup(func() {
		log.Close()
		typed.Close()
		keys.Close()
		if s.Failed() {
			s.Logf("baresip's log:\n%s", p.log())
		}
	})
	s.Eventually("the phone is registered", func() bool { return x.hostOf("desk").IsValid() })
	return p
}

func (p *deskPhone) log() string { return p.s.read(filepath.Join(p.folder, "log")) }

func (p *deskPhone) give(command string) {
	_, err := fmt.Fprintln(p.keys, command)
	p.s.Must(err)
}

// heard returns what the phone has decoded so far. The header of its recording has no length before the call has ended.
func (p *deskPhone) heard() []int16 {
	const headerSize = 44
	recordings, err := filepath.Glob(filepath.Join(p.folder, "dump-*-dec.wav"))
	p.s.Must(err)
	if len(recordings) == 0 {
		return nil
	}
	content := []byte(p.s.read(recordings[0]))
	sound := content[min(headerSize, len(content)):]
	samples := make([]int16, len(sound)/2)
	_, err = binary.Decode(sound, binary.LittleEndian, samples)
	p.s.Must(err)
	return samples
}

const phoneAccount = "[[user]]\nid = 'desk'\npassword = 'secret'\nsip_phone = true\n"

func TestPhoneCallsARadioWhoseMicrophoneStaysShut(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		x := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice")+phoneAccount)
		alice, desk := x.join("alice", network), x.startPhone(network)
		desk.give("/dial alice")
		if e := alice.Expect(api.CallEstablished); e.User != "sip:desk@example.org" {
			s.Errorf("Alice's call is %+v", e)
		}
		alice.hearsHum(0)
		time.Sleep(time.Second)
		if slices.ContainsFunc(desk.heard(), func(sample int16) bool { return sample > 1000 }) {
			s.Error("the phone has opened the radio's microphone")
		}
		alice.say(demo.Speech("reply"), "desk")
		s.Finds(demo.Speech("reply"), "the phone's recording", desk.heard)
		desk.give("/hangup")
		alice.Expect(api.CallEnded)
	})
}

func TestRadioCallsAPhone(t *testing.T) {
	s := newSite(t)
	x := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice")+phoneAccount)
	alice, desk := x.join("alice", "tcp"), x.startPhone("udp")
	alice.say(demo.Speech("reply"), "desk")
	s.Finds(demo.Speech("reply"), "the phone's recording", desk.heard)
	alice.hearsHum(0)
	if log := desk.log(); !strings.Contains(log, "From: <sip:alice@example.org>") || strings.Contains(log, "multipart/mixed;") {
		t.Error("the phone's INVITE does not name the caller, or is not plain")
	}
	desk.give("/hold")
	alice.mcptt("hangup", "desk")
	s.Eventually("the phone's call ends", func() bool { return strings.Contains(desk.log(), "terminated") })
}
