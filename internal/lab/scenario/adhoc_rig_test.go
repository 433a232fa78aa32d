package scenario

import (
	"bytes"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/server"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file is the rig of the ad hoc tests: two partner servers with three radios each, the commands of an ad hoc call,
// and checks of who is in the call and what was sent. A list of names is one string, with spaces between them.

// incident is two partner servers and their radios. Bob and Dave are medics, Carol and Erin drivers, and all may be on duty.
type incident struct {
	*sim.World
	t            *testing.T
	north, south *simServer
	radios       []*member
	// wire has every SIP message since a test last set it to nil.
	wire []sipMessage
}

// sipMessage is a SIP request or response as it was sent.
type sipMessage struct {
	from, to netip.Addr
	text     string
}

// The users of the two servers.
const northerners, southerners = "alice bob carol", "dave erin frank"

// newIncident starts both servers and all six radios, each changed by prepare, and begins to record SIP messages.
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

// configure loads both servers. more has extra lines for a user's account by the user's name, and for the end of a
// server's file by its domain.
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

// radio returns the radio of a user's name.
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

// byList returns the command that starts an ad hoc call to some users.
func byList(users string) api.Command {
	return api.Command{Method: api.DoAdhoc, Users: strings.Fields(users)}
}

// byCriteria returns the command that starts an ad hoc call to all who meet one of some criteria.
func byCriteria(list string) api.Command { return api.Command{Method: api.DoAdhoc, Criteria: list} }

// adding returns the command that adds users to the call.
func adding(users string) api.Command {
	return api.Command{Method: api.DoAddParticipants, Users: strings.Fields(users)}
}

// removing returns the command that removes users from the call.
func removing(users string) api.Command {
	return api.Command{Method: api.DoRemoveParticipants, Users: strings.Fields(users)}
}

// choosing returns the command that gives the call new criteria.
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

// endForAll returns the command that ends the call for all its members.
func endForAll() api.Command { return api.Command{Method: api.DoHangup, All: true} }

// adhocCall returns the status of the radio's established ad hoc call, or an empty status.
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

// wantMembers requires that exactly the radios named in want say that they are in the call.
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

// wantHeardBy has talker speak, and requires that exactly the users named in want hear it.
func (i *incident) wantHeardBy(talker, want string) {
	i.t.Helper()
	got := i.whoHears(talker)
	if got != want {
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

// wantNothingLeft requires that no radio is in a call, and that neither server holds anything of one.
func (i *incident) wantNothingLeft() {
	i.t.Helper()
	i.wantMembers("")
	if i.leftovers() != nil {
		i.t.Fatal(i.leftovers())
	}
}

// host returns the address of a radio or a server by its name.
func (i *incident) host(name string) netip.Addr {
	nodes := i.Nodes()
	return nodes[slices.IndexFunc(nodes, func(n *sim.Node) bool { return n.Name == name })].Address(netip.IPv4Unspecified())
}

// transaction returns the first request between two hosts that has a method, holds a text and was not challenged, and
// its final response.
func (i *incident) transaction(from, to, method, text string) (request, response string) {
	i.t.Helper()
	for _, q := range i.wire {
		onThisHop := q.from == i.host(from) && q.to == i.host(to)
		if !onThisHop || !strings.HasPrefix(q.text, method+" ") || !strings.Contains(q.text, text) {
			continue
		}
		for _, r := range i.wire {
			same := func(name string) bool { return header(r.text, name) == header(q.text, name) }
			challenge := strings.HasPrefix(r.text, "SIP/2.0 401")
			if r.from == q.to && isFinalResponse(r.text) && !challenge && same("Call-ID") && same("CSeq") {
				return q.text, r.text
			}
		}
	}
	i.t.Fatalf("no %s with %q from %s was answered by %s", method, text, from, to)
	return "", ""
}

// groupPattern finds the group ID that the northern server has made for a call.
var groupPattern = regexp.MustCompile(`<mcptt-calling-group-id type="Normal"><mcpttURI>(sip:adhoc-\w+@north)<`)

// startCall has Alice start a call. It returns the group, and the 200 that has named it.
func (i *incident) startCall(cmd api.Command) (group, accepted string) {
	i.t.Helper()
	i.wire = nil
	i.mustDo("alice", cmd)
	_, accepted = i.transaction("alice", "north", "INVITE", adhocType)
	found := groupPattern.FindStringSubmatch(accepted)
	if found == nil {
		i.t.Fatal("no group in", accepted)
	}
	return found[1], accepted
}
