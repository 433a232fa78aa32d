package demo

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

// lines is what is said, and who should hear it.
var lines = []struct {
	speech, talker string
	listeners      []string
}{
	{"check", "alice", []string{"bob", "carol", "dave"}},
	{"reply", "bob", []string{"alice", "carol"}},
	{"mayday", "carol", []string{"alice", "bob"}},
	{"private", "alice", []string{"carol"}},
}

type scene struct {
	title string
	play  func(context.Context, *stage) error
}

func (s *stage) scenes() []scene {
	if s.server == nil {
		return offNetwork
	}
	return append(slices.Clone(offNetwork), scene{"Dave is out of range. Alice's radio finds no answer nearby, and reaches him through a server.", func(ctx context.Context, s *stage) error {
		return cmp.Or(say(ctx, s.alice, "check", "dave"), heard(ctx, s.dave), do(ctx, s.alice, api.Command{Method: api.DoHangup, Target: "dave"}))
	}})
}

var offNetwork = []scene{
	{"Alice calls the group and talks. Bob presses meanwhile, and is refused.", func(ctx context.Context, s *stage) error {
		said := make(chan error, 1)
		go func() { said <- say(ctx, s.alice, "check", "ops") }()
		return cmp.Or(interrupt(ctx, s.bob), <-said, heard(ctx, s.bob, s.carol))
	}},
	{"The floor is free, and Bob has his turn.", func(ctx context.Context, s *stage) error {
		return cmp.Or(say(ctx, s.bob, "reply", "ops"), heard(ctx, s.alice, s.carol))
	}},
	{"Carol makes it an emergency call, says why, and ends the emergency.", func(ctx context.Context, s *stage) error {
		err := do(ctx, s.carol, api.Command{Method: api.DoUpgrade, Type: api.Emergency})
		time.Sleep(900 * time.Millisecond) // for the listeners' alarm tone
		return cmp.Or(err, say(ctx, s.carol, "mayday", "ops"), do(ctx, s.carol, api.Command{Method: api.DoDowngrade}), heard(ctx, s.alice, s.bob))
	}},
	{"Alice calls Carol in private. Bob hears none of it.", func(ctx context.Context, s *stage) error {
		return cmp.Or(say(ctx, s.alice, "private", "carol"), heard(ctx, s.carol), do(ctx, s.alice, api.Command{Method: api.DoHangup, Target: "carol"}))
	}},
}

func do(ctx context.Context, d *rig.Daemon, cmd api.Command) error {
	_, err := d.Do(ctx, &cmd, false)
	return err
}

func say(ctx context.Context, d *rig.Daemon, speech, target string) error {
	return do(ctx, d, api.Command{Method: api.DoSay, Target: target, Speech: Speech(speech)})
}

func heard(ctx context.Context, listeners ...*rig.Daemon) error {
	for _, d := range listeners {
		if _, err := d.Await(ctx, api.TransmissionReceived); err != nil {
			return err
		}
	}
	return nil
}

func interrupt(ctx context.Context, d *rig.Daemon) error {
	if _, err := d.Await(ctx, api.FloorTaken); err != nil {
		return err
	}
	time.Sleep(time.Second)
	err := do(ctx, d, api.Command{Method: api.DoPress})
	if refusal, ok := errors.AsType[*control.Error](err); ok && refusal.Code == control.CodeRefused {
		return nil
	}
	return cmp.Or(err, errors.New(d.Name+" got the floor while another was talking"))
}

func registered(ctx context.Context, radios ...*rig.Daemon) error {
	for _, d := range radios {
		status, err := d.Status(ctx)
		if err == nil && status.Server.State != api.Registered {
			_, err = d.Await(ctx, api.ServerChanged)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
