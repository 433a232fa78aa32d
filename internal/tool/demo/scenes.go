package demo

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

// This file is the demo's story: its scenes, and the steps that they are made of.

// line is a spoken sample, who says it, and who should hear it.
type line struct {
	speech, talker string
	listeners      []string
}

// lines is all that the scenes say.
var lines = []line{
	{"check", "alice", []string{"bob", "carol", "dave"}},
	{"reply", "bob", []string{"alice", "carol"}},
	{"mayday", "carol", []string{"alice", "bob", "base"}},
	{"private", "alice", []string{"carol"}},
}

// alarmToneTime is how long the listeners' alarm tone lasts when a call becomes an emergency.
const alarmToneTime = 900 * time.Millisecond

// scene is one part of the demo, with the caption that the user sees.
type scene struct {
	title string
	steps []step
}

// step is one thing that happens in a scene.
type step func(context.Context) error

// scenes returns the scenes in order. The last two are left out if there is no server.
func (s *stage) scenes() []scene {
	scenes := []scene{
		{"Alice calls the group and talks. Bob presses meanwhile, and is refused.", []step{
			together(pressInVain(s.bob), say(s.alice, "check", "ops")),
			hear(s.bob, s.carol),
		}},
		{"The floor is free, and Bob has his turn.", []step{
			say(s.bob, "reply", "ops"),
			hear(s.alice, s.carol),
		}},
		{"Carol makes it an emergency call, says why, and ends the emergency.", []step{
			give(s.carol, api.Command{Method: api.DoUpgrade, Type: api.Emergency}),
			pause(alarmToneTime),
			say(s.carol, "mayday", "ops"),
			give(s.carol, api.Command{Method: api.DoDowngrade}),
			hear(s.alice, s.bob),
		}},
		{"Alice calls Carol in private. Bob hears none of it.", []step{
			say(s.alice, "private", "carol"),
			hear(s.carol),
			give(s.alice, api.Command{Method: api.DoHangup, Target: "carol"}),
		}},
	}
	if s.server == nil {
		return scenes
	}
	return append(scenes,
		scene{"Dave is out of range. Alice's radio finds no answer nearby, and reaches him through a server.", []step{
			say(s.alice, "check", "dave"),
			hear(s.dave),
			give(s.alice, api.Command{Method: api.DoHangup, Target: "dave"}),
		}},
		scene{"Base switches on, far away. Carol has no uplink, and calls it for help: Alice's radio is her gateway.", []step{
			s.startBase,
			give(s.carol, api.Command{Method: api.DoRaiseAlert}),
			s.baseSees(api.AlertRaised),
			pause(alarmToneTime),
			say(s.carol, "mayday", "ops"),
			s.baseSees(api.TransmissionReceived),
			give(s.carol, api.Command{Method: api.DoCancelAlert}),
			s.baseSees(api.AlertCancelled),
		}},
	)
}

// play takes the scene's steps in order, until one fails.
func (s scene) play(ctx context.Context) error {
	for _, take := range s.steps {
		if err := take(ctx); err != nil {
			return err
		}
	}
	return nil
}

// together takes two steps at once, and waits for both.
func together(first, second step) step {
	return func(ctx context.Context) error {
		secondErr := make(chan error, 1)
		go func() { secondErr <- second(ctx) }()
		firstErr := first(ctx)
		return cmp.Or(firstErr, <-secondErr)
	}
}

func pause(d time.Duration) step {
	return func(context.Context) error {
		time.Sleep(d)
		return nil
	}
}

// give returns a step that gives a radio a command, and waits for the outcome.
func give(d *rig.Daemon, cmd api.Command) step {
	return func(ctx context.Context) error {
		_, err := d.Do(ctx, &cmd, control.NotHeld)
		return err
	}
}

// say returns a step in which a radio speaks one of the samples to a group or a user.
func say(d *rig.Daemon, speech, target string) step {
	return give(d, api.Command{Method: api.DoSay, Target: target, Speech: Speech(speech)})
}

// hear waits until each listener has received a transmission.
func hear(listeners ...*rig.Daemon) step {
	return func(ctx context.Context) error {
		for _, d := range listeners {
			if _, err := d.Await(ctx, api.TransmissionReceived); err != nil {
				return err
			}
		}
		return nil
	}
}

// baseSees waits for an event at base, whose radio has not been started when the scenes are made.
func (s *stage) baseSees(name api.EventName) step {
	return func(ctx context.Context) error {
		_, err := s.base.Await(ctx, name)
		return err
	}
}

// pressInVain presses a second after another radio has taken the floor. It fails unless the press is refused.
func pressInVain(d *rig.Daemon) step {
	return func(ctx context.Context) error {
		if _, err := d.Await(ctx, api.FloorTaken); err != nil {
			return err
		}
		time.Sleep(time.Second)
		_, err := d.Do(ctx, &api.Command{Method: api.DoPress}, control.NotHeld)
		if refusal, ok := errors.AsType[*control.Error](err); ok && refusal.Code == control.CodeRefused {
			return nil
		}
		return cmp.Or(err, errors.New(d.Name+" got the floor while another was talking"))
	}
}
