package config

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
)

const (
	domain = "domain = 'Example.org'\n"
	head   = domain + "listen = ['udp://192.0.2.9', 'tcp://192.0.2.9']\n"
	alice  = "[[user]]\nid = 'Alice'\npassword = 'a long secret'\n"
	bob    = "[[user]]\nid = 'bob'\npassword = 'a long secret'\n"
	south  = "[[partner]]\ndomain = 'south'\naddress = 'tcp://192.0.2.10'\npassword = 'a long secret'\n"
)

func parse(t *testing.T, content string) *Settings {
	t.Helper()
	s, err := Parse("server.toml", content)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestDefaults(t *testing.T) {
	s := parse(t, head+alice+south)
	if s.Service != "sip:mcptt@example.org" || s.Partner("SOUTH").Service != "sip:mcptt@south" {
		t.Errorf("the services are %s and %s", s.Service, s.Partner("south").Service)
	}
	if s.Listen[1].String() != "tcp://192.0.2.9:5060" || s.MediaPorts != [2]uint16{10000, 29999} {
		t.Errorf("it listens at %v and %v", s.Listen, s.MediaPorts)
	}
	if s.Calls.TalkLimit != 30*time.Second || s.Users[0].Priority != 255 {
		t.Errorf("%+v, %+v", s.Calls, s.Users[0])
	}
}

func TestMediaPortsBeginAtAnEvenPort(t *testing.T) {
	if got := parse(t, head+"media_ports = '2001 – 2100'\n").MediaPorts; got != [2]uint16{2002, 2100} {
		t.Errorf("the ports are %v", got)
	}
}

func TestNamesAreFoundInAnyCase(t *testing.T) {
	s := parse(t, head+alice+"aliases = ['Duty']\n"+bob+"aliases = ['DUTY']\n")
	if s.Named("aLICE") != s.Users[0] || s.User("sip:%61lice@example.org") != s.Users[0] {
		t.Error("Alice is not found")
	}
	if s.User("sip:alice@south") != nil {
		t.Error("another domain's Alice is found")
	}
	if alias := s.Alias("sip:duty@example.org"); alias != s.Users[0].Aliases[0] || alias != s.Users[1].Aliases[0] {
		t.Errorf("the alias is %q, %q and %q", alias, s.Users[0].Aliases, s.Users[1].Aliases)
	}
}

func TestRights(t *testing.T) {
	s := parse(t, head+alice+bob+"allow = ['Force-Answer', 'alert']\ndeny = ['alert', 'imminent peril']\n")
	var ofPartner *User
	for right, want := range map[Right][2]bool{
		Call: {true, true}, ForceAnswer: {false, true}, RemoteCall: {false, false},
		Alert: {true, false}, ImminentPeril: {true, false}, Call | Alert: {true, false},
	} {
		if got := [2]bool{s.Users[0].May(right), s.Users[1].May(right)}; got != want || !ofPartner.May(right) {
			t.Errorf("right %b: %v, want %v", right, got, want)
		}
	}
}

func TestAnEmptyListPermitsNobodyAndAMissingListAnyone(t *testing.T) {
	s := parse(t, head+alice+"callees = ['BOB']\ncallers = []\n"+bob)
	a, b := s.Users[0], s.Users[1]
	if !a.MayCall(b.ID) || a.MayCall("sip:carol@example.org") || a.TakesCallsOf(b.ID) {
		t.Errorf("Alice has %q and %q", a.callees, a.callers)
	}
	if !b.MayCall(a.ID) || !b.TakesCallsOf(a.ID) {
		t.Errorf("Bob has %q and %q", b.callees, b.callers)
	}
}

func TestFaultsAreNamed(t *testing.T) {
	for _, test := range []struct{ content, words string }{
		{"", "the domain is missing"},
		{"domain = 'a b'", "is not a domain"},
		{domain, "nothing is listened at"},
		{domain + "listen = ['udp://example.org']", "is not the IP address of one host"},
		{domain + "listen = ['tcp://192.0.2.9:5060', 'tls://192.0.2.9:5060']", "need a port each"},
		{domain + "listen = ['tls://192.0.2.9']", "TLS needs certificate_file"},
		{head + "media_ports = '2000-2006'", "at least 8 ports"},
		{head + "media_ports = '1000-2000'", "at least 8 ports"},
		{head + "media_ports = '2000-3000x'", "at least 8 ports"},
		{head + "[calls]\nper_user = 0", "per_user"},
		{head + south + south, "already this server's, or another partner's"},
		{head + alice + strings.ToLower(alice), "is taken"},
		{head + "[[user]]\nid = 'carol@south'", "in this server's domain"},
		{head + alice + "aliases = ['bob']\n" + bob, "both a user and an alias"},
		{head + alice + "callees = ['carol@south']", "neither a user or an alias"},
		{head + alice + "forward_always = 'alice'", "names the user itself"},
		{head + alice + "tags = ['medic, driver']", "quotes of its own"},
		{head + alice + "deny = ['alerts']", `did you mean "alert"`},
	} {
		_, err := Parse("server.toml", test.content)
		if _, ok := errors.AsType[*tomlfile.Error](err); !ok || !strings.Contains(err.Error(), test.words) {
			t.Errorf("%q: %v, want %q", test.content, err, test.words)
		}
	}
}
