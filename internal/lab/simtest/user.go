package simtest

import (
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// User drives one simulated radio as its user would, and keeps the radio's events.
type User struct {
	*sim.Node
	Events []api.Event

	tb    testing.TB
	world *sim.World
}

// NewUser starts the radio of a member of "ops", and lets it meet the other radios. top and group are as in Configure.
func NewUser(tb testing.TB, w *sim.World, name, top, group string) *User {
	tb.Helper()
	u := &User{Node: w.Add(name, Configure(tb, name, top, group)), tb: tb, world: w}
	u.OnEvent = func(e *api.Event) { u.Events = append(u.Events, *e) }
	u.Start()
	w.Sleep(2 * time.Second)
	return u
}

// Try gives a command, and lets time pass until its reply. The test fails unless exactly one reply comes.
func (u *User) Try(cmd api.Command) (result *api.Result, err error) {
	u.tb.Helper()
	replied := false
	u.Do(&cmd, func(r *api.Result, e error) {
		if replied {
			u.tb.Errorf("%s: %s has a second reply: %+v, %v", u.Name, cmd.Method, r, e)
		}
		replied = true
		result, err = r, e
	})
	u.world.Await(time.Minute, func() bool { return replied })
	if !replied {
		u.tb.Fatalf("%s: %s has no reply", u.Name, cmd.Method)
	}
	return result, err
}

// Must is Try for a command that must succeed. It then lets a second pass, for the other radios to follow.
func (u *User) Must(cmd api.Command) *api.Result {
	u.tb.Helper()
	result, err := u.Try(cmd)
	if err != nil {
		u.tb.Fatalf("%s: %s: %v", u.Name, cmd.Method, err)
	}
	u.world.Sleep(time.Second)
	return result
}

// Last returns the radio's latest event with a name, or nil if it has had none.
func (u *User) Last(name api.EventName) *api.Event {
	for _, e := range slices.Backward(u.Events) {
		if e.Event == name {
			return &e
		}
	}
	return nil
}

// Seen lists the radio's events of one name.
func (u *User) Seen(name api.EventName) []api.Event {
	return slices.DeleteFunc(slices.Clone(u.Events), func(e api.Event) bool { return e.Event != name })
}

// Call returns the radio's call of some kind, unless that is over; or nil.
func (u *User) Call(kind api.Kind) *api.CallStatus {
	for _, c := range u.Status().Calls {
		if c.Kind == kind && !c.Over() {
			return &c
		}
	}
	return nil
}

// HasFault reports whether the radio's status lists a fault.
func (u *User) HasFault(code api.Fault) bool {
	return slices.ContainsFunc(u.Status().Health, func(h api.Health) bool { return h.Code == code })
}
