package scenario

import (
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// This file tests speech in private calls through a server: it is keyed from end to end, and none of it is lost.

// A call through a server is encrypted and verified just as a direct one would be, with one callee or with several.
func TestSpeechThroughAServerIsKeyedAsItWouldBeDirectly(t *testing.T) {
	for name, c := range map[string]struct {
		prepare         func(*member)
		keyed, verified bool
	}{
		"identities":    {withIdentity, true, true},
		"a group's key": {withGroupKey(secure.NewKey()), true, false},
		"neither":       {func(*member) {}, false, false},
	} {
		for _, others := range [][]string{nil, {"carol"}} {
			w, x, m := newServedWorld(t, "alice bob carol", silentInL16, c.prepare)
			clearPackets := watchForClearSpeech(w)
			_, err := ask(w, m[0], api.Command{Method: api.DoPrivate, Target: "bob", Users: others})
			if err != nil {
				t.Fatal(name, err)
			}
			w.Sleep(time.Second)
			do(m[1].Node, api.DoAccept, "")
			w.Sleep(time.Second)
			speak(w, m[0], "bob")
			speak(w, m[1], "alice")
			for i, each := range m[:2] {
				call := each.Status().Calls[0]
				peerVerified := call.VerifiedUser == userID(m[1-i].Name)
				heardWell := each.framesHeard() >= 40 && each.last(api.CallWarning) == nil
				if call.Protected != c.keyed || peerVerified != c.verified || !heardWell {
					t.Errorf("%s, with %v: %s has heard %d frames in %+v", name, others, each.Name, each.framesHeard(), call)
				}
			}
			wronglyAnnounced := others == nil && (m[0].last(api.CallEstablished).VerifiedUser != "") != c.verified
			if (*clearPackets == 0) != c.keyed || x.status().Calls[0].Keyed != c.keyed || wronglyAnnounced {
				t.Errorf("%s, with %v: %d packets were clear, and the server shows %+v", name, others, *clearPackets,
					x.status().Calls[0])
			}
		}
	}
}

// A call whose keys one end cannot accept fails with the same reason at both ends, and nothing is sent in the clear.
func TestAServerCannotWeakenOrRedirectACall(t *testing.T) {
	pair := func(alice, bob func(*member)) func(*member) {
		return func(m *member) {
			only("alice", alice)(m)
			only("bob", bob)(m)
		}
	}
	none := func(*member) {}
	elsewhere := func(m *member) {
		m.Config.Identity = mikey.NewKMS("kms.example.net").Issue(userID(m.Name), sim.Epoch, sim.Epoch)
	}
	for want, prepare := range map[api.Reason]func(*member){
		api.ReasonNoIdentity:     pair(withIdentity, none),
		api.ReasonIdentityNeeded: pair(none, withIdentity),
		api.ReasonUnknownKMS:     pair(elsewhere, withIdentity),
		api.ReasonKeyNeeded:      pair(none, withGroupKey(secure.NewKey())),
		api.ReasonKeysRefused:    pair(withGroupKey(secure.NewKey()), withGroupKey(secure.NewKey())),
		api.ReasonWrongClock: pair(withIdentity, func(m *member) {
			withIdentity(m)
			m.SetSkew(time.Hour)
		}),
		api.ReasonUserRefused: pair(none, func(m *member) { m.Config.RefusedUsers = []string{userID("alice")} }),
		// Bob's account is on a radio with another's identity, as it would be if the server passed the call on to that user.
		api.ReasonBadKeyMessage: pair(withIdentity, func(m *member) { m.Config.Identity = identityOf("carol") }),
	} {
		w, _, m := newServedWorld(t, "alice bob", silentInL16, prepare)
		clearPackets := watchForClearSpeech(w)
		speak(w, m[0], "bob")
		for _, e := range []*api.Event{m[0].last(api.CallEnded), m[1].last(api.CallMissed)} {
			if e == nil || e.ReasonCode != want.Code || *clearPackets > 0 || m[1].framesHeard() > 0 {
				t.Errorf("%s: %+v, and %d clear packets", want.Code, e, *clearPackets)
			}
		}
	}
}

// If the key is taken out of an offer on its way, the caller does not speak, even to a callee who takes clear calls.
func TestAKeyThatTheServerTakesOutEndsTheCall(t *testing.T) {
	for _, prepare := range []func(*member){withIdentity, withGroupKey(secure.NewKey())} {
		for _, others := range [][]string{nil, {"carol"}} {
			w, _, m := newServedWorld(t, "alice bob carol", silentInL16, prepare,
				only("bob", func(m *member) { m.Config.AllowClear = true }))
			clearPackets := watchForClearSpeech(w)
			w.Intercept = func(d *sim.Datagram, _ *sim.Node) bool {
				copy(d.Bytes, strings.NewReplacer("a=key-mgmt", "a=nonsense", "RTP/SAVP ", "RTP/AVP  ").Replace(string(d.Bytes)))
				return false
			}
			m[0].Do(&api.Command{Method: api.DoPrivate, Target: "bob", Users: others}, ignoreOutcome)
			w.Sleep(time.Second)
			do(m[1].Node, api.DoAccept, "")
			speak(w, m[0], "bob")
			if *clearPackets > 0 || m[1].framesHeard() > 0 {
				t.Errorf("with %v, %d packets were clear", others, *clearPackets)
			}
		}
	}
}

// A wrong clock or expired keys stop an ordinary call through a server. An emergency call is heard, encrypted but
// unverified.
func TestACallForHelpThroughAServerCrossesWrongClocksAndExpiredKeys(t *testing.T) {
	expired := func(m *member) {
		m.Config.Identity = testKMS().Issue(userID(m.Name), sim.Epoch.Add(-80*day), sim.Epoch.Add(-80*day))
	}
	for name, prepare := range map[string]func(*member){
		"the caller's clock": only("alice", func(m *member) { m.SetSkew(-400 * day) }),
		"the callee's clock": only("bob", func(m *member) { m.SetSkew(time.Hour) }),
		"the caller's keys":  only("alice", expired),
		"the callee's keys":  only("bob", expired),
	} {
		w, _, m := newServedWorld(t, "alice bob", withIdentity, prepare)
		_, err := ask(w, m[0], api.Command{Method: api.DoPrivate, Target: "bob"})
		if err == nil {
			t.Errorf("%s: an ordinary call goes through", name)
		}
		_, err = ask(w, m[0], api.Command{Method: api.DoPrivate, Target: "bob", Type: api.Emergency})
		speak(w, m[0], "")
		if err != nil || m[1].framesHeard() < 40 || !m[1].Status().Calls[0].Protected ||
			m[1].Status().Calls[0].VerifiedUser != "" {
			t.Errorf("%s: %v, %+v", name, err, m[1].Status().Calls)
		}
	}
}

// All of a press is heard through the server, also if the callee has just gone out of direct range, or fades.
func TestEveryFrameOfAPressArrivesThroughTheServer(t *testing.T) {
	for name, trouble := range map[string]func(*sim.World, *simServer, []*member){
		"to a user who has never been heard": func(*sim.World, *simServer, []*member) {},
		"to one who has just gone": func(w *sim.World, _ *simServer, m []*member) {
			w.Heal()
			w.Sleep(20 * time.Second)
			pair := []*sim.Node{m[0].Node, m[1].Node}
			w.Cut(pair, pair, true)
		},
		"across a fade": func(w *sim.World, x *simServer, m []*member) {
			pair := []*sim.Node{x.Node, m[1].Node}
			w.After(1500*ms, func() { w.Cut(pair, pair, true) })
			w.After(2300*ms, func() { w.Cut(pair, pair, false) })
		},
	} {
		for _, prepare := range []func(*member){func(*member) {}, withIdentity} {
			w, x, m := newServedWorld(t, "alice bob", prepare)
			trouble(w, x, m)
			speech := sim.Phrases()[:3*media.SampleRate]
			result, err := ask(w, m[0], api.Command{Method: api.DoSay, Target: "bob", Speech: speech})
			w.Sleep(4 * time.Second)
			if err != nil || result.Via != api.Server || m[1].framesHeard() < len(speech)/media.FrameSamples {
				t.Errorf("%s: %+v, %v: %d frames", name, result, err, m[1].framesHeard())
			}
		}
	}
}

// Speech is kept while a call through the server is set up. Here the press is over before the call is up.
func TestTheFirstWordIsKeptForTheServer(t *testing.T) {
	w, _, m := newServedWorld(t, "alice bob")
	w.Faults.Delay = 50 * ms
	do(m[0].Node, api.DoPress, "bob")
	w.Sleep(300 * ms)
	do(m[0].Node, api.DoRelease, "")
	w.Sleep(3 * time.Second)
	if m[1].framesHeard() < 15 {
		t.Errorf("%d frames were heard", m[1].framesHeard())
	}
}

// A keyed call reaches its callee although the name was typed in another case.
func TestAKeyedCallTakesANameInAnyCase(t *testing.T) {
	for name, prepare := range map[string]func(*member){
		"identities":    withIdentity,
		"a group's key": withGroupKey(secure.NewKey()),
	} {
		w, _, m := newServedWorld(t, "alice bob", prepare, func(m *member) { m.Config.Discovery = false })
		_, err := ask(w, m[0], api.Command{Method: api.DoPrivate, Target: "Bob", Via: api.Server, Type: api.Emergency})
		if err != nil {
			t.Fatal(name, err)
		}
		if call := m[0].Status().Calls[0]; !call.Protected || call.Target != userID("bob") {
			t.Errorf("%s: %+v", name, call)
		}
	}
}
