package keys

import (
	"bytes"
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

var (
	ordinaryCall = Sender{User: alice, Spelling: alice, Ours: true}
	callForHelp  = Sender{User: alice, Spelling: alice, Ours: true, Urgent: true}
)

// keyMessage returns a fresh key message to Bob, from a caller whose clock says some time.
func keyMessage(caller *Keys, at time.Time, tags bool) []byte {
	caller.loop.SetWall(at, true)
	_, attribute := caller.PrepareSeal(bob, 0, tags)()
	message, _ := MikeyIn(attribute)
	return message
}

// take has a callee accept a call with a key message.
func take(t *testing.T, callee *Keys, message []byte, from Sender) *Examined {
	t.Helper()
	e, why := callee.Examine(message, from)
	if e == nil {
		t.Fatalf("refused: %v", why)
	}
	if _, err := e.Open(); err != nil {
		t.Fatal(err)
	}
	callee.NoteUsed(e.Used)
	return e
}

// takeOthers notes many keys of other calls, dated now. Real ones would take minutes to make.
func takeOthers(callee *Keys, count int) {
	for i := range count {
		callee.NoteUsed(UsedKey{Digest: fmt.Sprintf("%024x", i), Time: callee.loop.Wall().Unix()})
	}
}

// restarted returns a radio's keys after they have been through the saved state.
func restarted(t *testing.T, k *Keys) *Keys {
	t.Helper()
	stored, err := json.Marshal(k.UsedKeys())
	if err != nil {
		t.Fatal(err)
	}
	var used UsedKeys
	if err := json.Unmarshal(stored, &used); err != nil {
		t.Fatal(err)
	}
	return New(k.loop, k.cfg, k.Members(), used, func() {})
}

func TestOnlyACallForHelpFromOurMakeIsExcusedAWrongClock(t *testing.T) {
	caller, callee := withIdentity(alice), withIdentity(bob)
	for _, test := range []struct {
		name    string
		slow    time.Duration
		tags    bool
		from    Sender
		want    api.Reason
		current bool
	}{
		{"within the tolerance", time.Minute, true, ordinaryCall, api.Reason{}, true},
		{"another make", 0, false, ordinaryCall, api.Reason{}, true},
		{"a slow clock", time.Hour, true, ordinaryCall, api.ReasonWrongClock, false},
		{"a fast clock", -time.Hour, true, ordinaryCall, api.ReasonWrongClock, false},
		{"a slow clock, for help", time.Hour, true, callForHelp, api.Reason{}, false},
		{"a slow clock, for help, of another make", time.Hour, false, callForHelp, api.ReasonWrongClock, false},
	} {
		e, why := callee.Examine(keyMessage(caller, today.Add(-test.slow), test.tags), test.from)
		if why != test.want || e != nil && (e.Current != test.current || e.Tags != test.tags) {
			t.Errorf("%s: got %+v and %v", test.name, e, why)
		}
	}
}

func TestAKeyIsTakenOnceEvenAcrossARestart(t *testing.T) {
	callee := withIdentity(bob)
	message := keyMessage(withIdentity(alice), today, true)
	take(t, callee, message, ordinaryCall)
	for _, k := range []*Keys{callee, restarted(t, callee)} {
		if _, why := k.Examine(message, ordinaryCall); why != api.ReasonReplayed {
			t.Errorf("a replay gives %v", why)
		}
	}
}

func TestABusyCalleeTellsASlowClockFromAReplay(t *testing.T) {
	caller, callee := withIdentity(alice), withIdentity(bob)
	slow := today.Add(-2 * time.Hour)
	recorded := [][]byte{keyMessage(caller, today, true), keyMessage(caller, slow, true)}
	for _, message := range recorded {
		take(t, callee, message, callForHelp)
	}
	pass(callee, time.Minute)
	takeOthers(callee, 20*maxUsed)

	for _, k := range []*Keys{callee, restarted(t, callee)} {
		fresh := keyMessage(caller, slow, true)
		for isMistakenForOld(t, k, fresh) {
			fresh = keyMessage(caller, slow, true)
		}
		if e := take(t, k, fresh, callForHelp); e.Current {
			t.Error("a caller with a slow clock counts as verified")
		}
		for i, message := range append(recorded, fresh) {
			for _, from := range []Sender{callForHelp, ordinaryCall} {
				if _, why := k.Examine(message, from); why != api.ReasonReplayed {
					t.Errorf("the replay of call %d as %+v gives %v", i, from, why)
				}
			}
		}
	}
}

// isMistakenForOld reports whether a new key has the short digest of an old one. Keys are truly random, and
// that chance would otherwise fail about one run in 100,000.
func isMistakenForOld(t *testing.T, k *Keys, message []byte) bool {
	t.Helper()
	unused := New(k.loop, k.cfg, nil, UsedKeys{}, func() {})
	e, why := unused.Examine(message, callForHelp)
	if e == nil {
		t.Fatalf("refused: %v", why)
	}
	return bytes.Contains(k.used.Older, e.Used.shortDigest())
}

func TestTheMemoryOfUsedKeysIsBounded(t *testing.T) {
	k := withIdentity(bob)
	k.used.Older = make([]byte, maxOlder*olderSize)
	takeOthers(k, 2*maxUsed)
	if used := k.UsedKeys(); len(used.Keys) != maxUsed || len(used.Older) != maxOlder*olderSize {
		t.Errorf("%d keys and %d octets are kept", len(used.Keys), len(used.Older))
	}
}

func TestAClockThatWasFastDoesNotShutOutLaterCalls(t *testing.T) {
	callee := withIdentity(bob)
	callee.loop.SetWall(today.Add(day), true)
	takeOthers(callee, maxUsed+1)
	callee.loop.SetWall(today, true)
	if _, why := callee.Examine(keyMessage(withIdentity(alice), today, true), ordinaryCall); why != (api.Reason{}) {
		t.Errorf("refused: %v", why)
	}
}
