package scenario

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file tests that a radio in several groups takes a user only under the key by which it knows that user.

// mixedNetwork is a network with two keyed groups and an open one. Alice is in all three, and Bob in "red".
// The outsider has no key, the rival has that of "blue", and both call themselves Bob.
type mixedNetwork struct {
	*testing.T
	w                           *sim.World
	groups                      map[string]string
	alice, bob, outsider, rival *member
}

// newMixedNetwork returns the four radios, not yet started. aliceHas is extra top-level lines for Alice's settings.
func newMixedNetwork(t *testing.T, seed uint64, aliceHas string) *mixedNetwork {
	m := &mixedNetwork{T: t, w: sim.New(seed), groups: map[string]string{"open": ""}}
	m.groups["red"] = "key_file = " + newKeyFile(t)
	m.groups["blue"] = "key_file = " + newKeyFile(t)
	knowsAlice := `peer = [{id = "alice", address = "198.18.0.1"}]`
	m.alice = m.add("alice", aliceHas, "red blue open")
	m.bob = m.add("bob", "", "red")
	m.outsider = m.add("bob", knowsAlice, "open")
	m.rival = m.add("bob", knowsAlice, "blue")
	return m
}

// add adds a radio with some top-level settings and some of the three groups, and does not start it.
func (m *mixedNetwork) add(user, top, groups string) *member {
	var tables []string
	for name := range strings.FieldsSeq(groups) {
		tables = append(tables, fmt.Sprintf("[[group]]\nname = %q\n%s", name, m.groups[name]))
	}
	cfg := simtest.Configure(m, user, top+"\n"+strings.Join(tables, "\n"), "")
	cfg.Groups = cfg.Groups[:len(tables)]
	n := &member{Node: m.w.Add(user, cfg)}
	n.OnEvent = func(e *api.Event) { n.events = append(n.events, e) }
	return n
}

// start starts or restarts radios, and lets them meet.
func (m *mixedNetwork) start(members ...*member) {
	for _, n := range members {
		n.Start()
	}
	m.w.Sleep(2 * time.Second)
}

// A configured peer must call under its key: a poser without that key is refused, even from the peer's address.
func TestAPeerWhoNeedsAKeyIsNotTakenWithoutIt(t *testing.T) {
	for _, address := range []string{"198.18.0.2", "198.18.0.3"} {
		m := newMixedNetwork(t, 1, fmt.Sprintf(`peer = [{id = "bob", address = %q}]`, address))
		m.start(m.alice, m.outsider, m.rival)
		aliceHearsOutsider := privateCallCarriesSpeech(m.w, m.outsider, m.alice)
		aliceHearsRival := privateCallCarriesSpeech(m.w, m.rival, m.alice)
		if aliceHearsOutsider || aliceHearsRival {
			t.Errorf("with Bob at %s, another has called in his name", address)
		}
		m.start(m.bob)
		aliceHearsBob := privateCallCarriesSpeech(m.w, m.bob, m.alice)
		if !aliceHearsBob {
			t.Error("Bob cannot call")
		}
	}
}

// A peer who is known under one group's key cannot be posed as with the key of a group that is listed earlier.
func TestAPeerWhoIsKnownInTheSecondGroupIsNotPosedAsFromTheFirst(t *testing.T) {
	m := newMixedNetwork(t, 1, `peer = [{id = "bob", address = "198.18.0.4"}]`)
	genuine, poser := m.rival, m.bob
	m.start(m.alice, genuine)
	m.start(poser)
	aliceHearsPoser := privateCallCarriesSpeech(m.w, poser, m.alice)
	aliceHearsGenuine := privateCallCarriesSpeech(m.w, genuine, m.alice)
	if aliceHearsPoser || !aliceHearsGenuine {
		t.Errorf("%v", m.alice.Status().Dropped)
	}
}

// A radio remembers, across a restart, under which key it met a user, and takes no other until told to forget that
// user.
func TestAKeyVouchesOnlyInItsGroupAlsoAfterARestart(t *testing.T) {
	m := newMixedNetwork(t, 1, "")
	m.start(m.alice, m.bob)
	m.bob.Kill()
	for range 2 {
		m.start(m.outsider, m.rival)
		for _, other := range []*member{m.outsider, m.rival} {
			aliceHearsOther := privateCallCarriesSpeech(m.w, other, m.alice)
			otherHearsAlice := privateCallCarriesSpeech(m.w, m.alice, other)
			if aliceHearsOther || otherHearsAlice {
				t.Errorf("Alice has spoken with the radio at %v", other.address())
			}
		}
		m.start(m.alice)
	}
	if e := m.rival.last(api.CallEnded); e.ReasonCode != api.ReasonKeyNeeded.Code {
		t.Errorf("the rival is told %q", e.Reason)
	}
	m.outsider.Kill()
	do(m.alice.Node, api.DoForget, "bob")
	m.start(m.alice)
	aliceHearsRival := privateCallCarriesSpeech(m.w, m.rival, m.alice)
	if !aliceHearsRival {
		t.Error("Bob has moved to the other group, and cannot be forgotten")
	}
}

// Two radios that share two keyed groups can call each other, although they list the groups in different orders.
func TestMembersOfTwoKeyedGroupsCallEachOtherWhicheverTheyHeardFirst(t *testing.T) {
	m := newMixedNetwork(t, 1, "")
	carol := m.add("carol", "", "blue red")
	m.start(m.alice, carol)
	aliceHearsCarol := privateCallCarriesSpeech(m.w, carol, m.alice)
	carolHearsAlice := privateCallCarriesSpeech(m.w, m.alice, carol)
	if !aliceHearsCarol || !carolHearsAlice {
		t.Errorf("%+v, %+v", m.alice.Status().Dropped, carol.Status().Dropped)
	}
}
