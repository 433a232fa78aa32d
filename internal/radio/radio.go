// Package radio is one MCPTT radio, without I/O, so that the daemon and the simulator
// run the same code. It routes datagrams, commands and expiries to its parts, which
// are the packages below it, and each of which owns its state.
//
// A Radio is one event loop: its host calls one method at a time, and each runs
// its event to completion.
//
// It and its parts may import only the library packages, base and api.
package radio

import (
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/group"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
	"github.com/mcptt-go/mcptt/internal/radio/online"
	"github.com/mcptt-go/mcptt/internal/radio/private"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
)

// Radio is one user's radio.
type Radio struct {
	cfg  *settings.Radio
	loop *loop.Loop

	wire       *wire.Wire
	keys       *keys.Keys
	neighbours *neighbours.Directory
	speech     *speech.Path
	station    *survey.Station
	board      *call.Board
	groups     *group.Set
	privates   *private.Set
	online     *online.Client
	saver      saver

	finding    *neighbours.Search // for the user whom the button is down for
	findingFor uint64             // the holder of that press
	arrived    datagram           // reused, so that speech allocates nothing
}

// New starts a radio, and takes up again any alert or emergency in saved.
func New(cfg settings.Radio, host Host, saved SavedState) *Radio {
	l := loop.New(host.Clock, host.Rand, host.Publish, host.Tracing)
	r := &Radio{cfg: &cfg, loop: l}
	r.wire, r.keys, r.station = wire.New(l, r.cfg, host.Network), keys.New(l, r.cfg, saved.Members, saved.CallKeys, r.saver.saveSoon), r.newStation()
	r.speech = speech.NewPath(l, r.cfg, host.Codecs, host.Encode, host.Player)
	r.board = call.NewBoard(call.Parts{Loop: l, Owner: owner{r}, Settings: r.cfg, Wire: r.wire, Keys: r.keys, Speech: r.speech, NewSSRC: host.NewSSRC, Compute: host.Compute})
	r.groups, r.privates = group.NewSet(r.board), private.NewSet(r.board)
	r.online = online.New(r.board, online.Owner{
		Transport: host.Transport, OpenPorts: host.OpenPorts, Direct: r.privates, Receive: r.receiveRelayed, Changed: r.saver.saveSoon,
	}, saved.Account)
	r.privates.Other = r.online
	r.neighbours = neighbours.New(l, r.cfg, neighbours.Hooks{
		Send:    func(to netip.Addr, datagram []byte) { r.sendDiscovery(to, to, datagram) },
		Address: r.wire.Address, Relays: r.wire.Relays,
		Talking: r.board.TalkingTo, Call: r.groups.CallAt, KeyedGroups: r.keys.Claims, Reported: r.board.Reported,
		Found: func(n *neighbours.Neighbour) {
			r.privates.NeighbourFound(n)
			r.online.NeighbourFound(n.User)
		},
		Restarted: r.privates.NeighbourRestarted,
		Lost: func(n *neighbours.Neighbour) {
			r.groups.NeighbourLost(n)
			r.privates.NeighbourLost(n)
		},
		IsGroup: func(name string) bool { return r.groups.Named(name) != nil },
	})
	r.board.Neighbours, r.board.Location = r.neighbours, saved.Location
	r.saver = saver{board: r.board, groups: r.groups, privates: r.privates, online: r.online, store: host.Save}
	r.saver.rest = l.NewTimer(r.saver.rested)
	r.groups.Open()
	r.saver.resume(saved)
	r.online.Reload(r.cfg.Server)
	l.Settle()
	return r
}

// owner is the radio as its calls see it.
type owner struct{ r *Radio }

func (o owner) Calls() []*call.Call {
	return append(append(o.r.groups.Calls(), o.r.privates.Calls()...), o.r.online.Calls()...)
}

func (o owner) Alerting() bool { return o.r.groups.Alerting() }
func (o owner) Changed()       { o.r.saver.saveChanges() }

// Reload takes the groups, peers, keys and server of a new configuration. A group whose
// settings are the same, keys aside, keeps its calls. On an error nothing has changed.
func (r *Radio) Reload(cfg *settings.Radio) error {
	err := r.groups.Reload(cfg.Groups, func() {
		r.cfg.Groups, r.cfg.Peers, r.cfg.MaxGroupCalls, r.cfg.AllowClear = cfg.Groups, cfg.Peers, cfg.MaxGroupCalls, cfg.AllowClear
		r.cfg.Identity, r.cfg.GroupKeyUsers, r.cfg.RefusedUsers = cfg.Identity, cfg.GroupKeyUsers, cfg.RefusedUsers
		r.keys.Reload()
		r.privates.EndRefused()
		r.online.Reload(cfg.Server)
	})
	if err == nil {
		r.loop.Publish(api.Event{Event: api.Reloaded})
		r.loop.Settle()
	}
	return err
}

// Close gives back the floor and ends the calls that others would otherwise wait
// on. An alert stays raised. The host may go on advancing the clock for a moment,
// to let the repeats go out.
func (r *Radio) Close() {
	r.saver.rested()
	r.loop.Closing = true
	r.station.Close()
	for _, c := range r.board.Calls() {
		_ = c.Control.Release() // one that is idle has nothing to end
	}
	r.loop.Settle()
	r.online.Close()
	for _, g := range r.groups.All() {
		r.neighbours.Leave(g.Settings.Address)
	}
	r.loop.Settle()
}
