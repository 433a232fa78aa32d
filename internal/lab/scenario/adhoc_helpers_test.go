package scenario

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/server"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// incident is two partner servers and their radios. Bob and Dave are medics, Carol and Erin drivers, and all may be on duty.
type incident struct {
	*sim.World
	t            *testing.T
	north, south *simServer
	radios       []*member
	// wire has every SIP message since a test last set it to nil.
	wire []sipMessage
}

type sipMessage struct {
	from, to netip.Addr
	text     string
}

const northerners, southerners = "alice bob carol", "dave erin frank"

func newIncident(t *testing.T, seed uint64, prepare ...func(*member)) *incident {
	t.Helper()
	i := &incident{World: sim.New(seed), t: t}
	i.north = newSimServer(t, i.World, "north")
	i.south = newSimServer(t, i.World, "south")
	i.configure(nil)
	i.radios = append(i.north.addRadios(northerners, prepare...), i.south.addRadios(southerners, prepare...)...)
	i.Tap = func(d *sim.Datagram) {
		if line, _, _ := bytes.Cut(d.Bytes, []byte("\r\n")); bytes.Contains(line, []byte("SIP/2.0")) {
			i.wire = append(i.wire, sipMessage{d.From.Addr(), d.To.Addr(), string(d.Bytes)})
		}
	}
	return i
}

// configure loads both servers, with more lines for some users. Those for a domain end its file.
func (i *incident) configure(more map[string]string) {
	tags := map[string]string{"bob": "'medic'", "dave": "'medic'", "carol": "'driver'", "erin": "'driver'"}
	file := func(names string) (toml string) {
		for name := range strings.FieldsSeq(names) {
			toml += accounts(name, fmt.Sprintf("aliases = ['duty']\ntags = [%s]\n%s", tags[name], more[name]))
		}
		return toml
	}
	i.north.configure(file(northerners) + i.south.partnerTable("shared") + more["north"])
	i.south.configure(file(southerners) + i.north.partnerTable("shared") + more["south"])
}

func (i *incident) radio(name string) *member {
	return i.radios[slices.IndexFunc(i.radios, func(m *member) bool { return m.Name == name })]
}

// mustDo gives a command that has to succeed, and lets what follows from it happen.
func (i *incident) mustDo(name string, cmd api.Command) *api.Result {
	i.t.Helper()
	result, err := ask(i.World, i.radio(name), cmd)
	if err != nil {
		i.t.Fatalf("%s: %s: %v", name, cmd.Method, err)
	}
	i.Sleep(time.Second)
	return result
}

func byList(users string) api.Command {
	return api.Command{Method: api.DoAdhoc, Users: strings.Fields(users)}
}

func byCriteria(list string) api.Command { return api.Command{Method: api.DoAdhoc, Criteria: list} }

func adding(users string) api.Command {
	return api.Command{Method: api.DoAddParticipants, Users: strings.Fields(users)}
}

func removing(users string) api.Command {
	return api.Command{Method: api.DoRemoveParticipants, Users: strings.Fields(users)}
}

func choosing(list string) api.Command {
	return api.Command{Method: api.DoChangeCriteria, Criteria: list}
}

// onDuty returns the command that activates the alias "duty", or deactivates it.
func onDuty(active bool) api.Command {
	if active {
		return api.Command{Method: api.DoActivateAlias, Alias: "duty"}
	}
	return api.Command{Method: api.DoDeactivateAlias, Alias: "duty"}
}

func endForAll() api.Command { return api.Command{Method: api.DoHangup, All: true} }

// adhocCall returns the status of the one that a radio is in, or an empty one.
func (m *member) adhocCall() api.CallStatus {
	for _, c := range m.Status().Calls {
		if c.Kind == api.Adhoc && c.States.Call == api.StateEstablished {
			return c
		}
	}
	return api.CallStatus{}
}

// inCall names those whose radios say that they are in a call.
func (i *incident) inCall() string {
	var names []string
	for _, m := range i.radios {
		if m.adhocCall().Kind != "" {
			names = append(names, m.Name)
		}
	}
	return strings.Join(names, " ")
}

func (i *incident) wantMembers(want string) {
	i.t.Helper()
	if got := i.inCall(); got != want {
		i.t.Fatalf("at %v the call has %q, and not %q", i.Now(), got, want)
	}
}

// whoHears has a user speak, and names those who have heard most of it.
func (i *incident) whoHears(talker string) string {
	for _, m := range i.radios {
		m.events = nil
	}
	speak(i.World, i.radio(talker), "adhoc")
	var names []string
	for _, m := range i.radios {
		if frames := m.framesHeard(); frames >= 40 {
			names = append(names, m.Name)
		} else if frames > 0 {
			names = append(names, fmt.Sprintf("%s(%d frames)", m.Name, frames))
		}
	}
	return strings.Join(names, " ")
}

func (i *incident) wantHeardBy(talker, want string) {
	i.t.Helper()
	if got := i.whoHears(talker); got != want {
		i.t.Fatalf("at %v %s is heard by %q, and not by %q", i.Now(), talker, got, want)
	}
}

// leftovers lists what the servers hold of any call.
func (i *incident) leftovers() (left []string) {
	for _, x := range []*simServer{i.north, i.south} {
		x.WithServer(func(s *server.Server) {
			if names := s.Leftovers(); names != nil || x.OpenPorts() != 1 {
				left = append(left, fmt.Sprintf("%s has %v and %d ports", x.domain, names, x.OpenPorts()))
			}
		})
	}
	return left
}

func (i *incident) wantNothingLeft() {
	i.t.Helper()
	i.wantMembers("")
	if i.leftovers() != nil {
		i.t.Fatal(i.leftovers())
	}
}
