package radio

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/attention"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/conversation"
	"github.com/mcptt-go/mcptt/internal/radio/direct"
	"github.com/mcptt-go/mcptt/internal/radio/gateway"
	"github.com/mcptt-go/mcptt/internal/radio/group"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
	"github.com/mcptt-go/mcptt/internal/radio/online"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/timers"
)

// This file builds a Radio from its parts, and reloads and closes it.

// Radio is one user's radio.
type Radio struct {
	cfg  *settings.Radio
	loop *loop.Loop

	wire          *wire.Wire
	keys          *keys.Keys
	neighbours    *neighbours.Directory
	speech        *speech.Path
	station       *survey.Station
	board         *call.Board
	groups        *group.Set
	gateways      *gateway.Set
	attention     *attention.Keeper
	direct        *direct.Way
	online        *online.Way
	conversations *conversation.Set
	saver         saver

	buttonReview *timers.Timer // runs reviewHelpButton
	helpChanged  *timers.Timer // runs reviewBorrowed, once the event is over that has changed our user's emergencies

	groupChosenAt time.Duration      // when our user last selected or called a group
	search        *neighbours.Search // looks for the user whom a press names, before there is a call to press in
	searchHolder  uint64             // the holder of the press that search is for
	arrived       datagram           // the datagram being received; reused, so that speech allocates nothing
}

// New starts a radio, and takes up again any alert or emergency in saved.
func New(cfg settings.Radio, host Host, saved SavedState) *Radio {
	r := &Radio{cfg: &cfg, groupChosenAt: loop.Never}
	r.attention = attention.New(cfg.User, r.selectedID)
	publish := func(e *api.Event) {
		r.attention.Note(e)
		host.Publish(e)
	}
	l := loop.New(host.Clock, host.Rand, publish, host.Tracing)
	r.loop = l
	r.buttonReview = l.NewTimer(r.reviewHelpButton)
	r.helpChanged = l.NewTimer(r.reviewBorrowed)
	r.saver = saver{radio: r, store: host.Save}
	r.saver.start(saved)
	r.wire = wire.New(l, r.cfg, host.Network)
	r.keys = keys.New(l, r.cfg, saved.Members, saved.CallKeys, r.saver.saveSoon)
	r.station = r.newStation()
	r.speech = speech.NewPath(l, r.cfg, host.Codecs, host.Encode, host.Player)
	parts := &call.Parts{
		Loop: l, Settings: r.cfg, Wire: r.wire, Keys: r.keys, Speech: r.speech,
		NewSSRC: host.NewSSRC, Compute: host.Compute, Location: saved.Location,
	}
	r.board = call.NewBoard(parts, radioForCalls{r})
	r.groups = group.NewSet(r.board)
	r.conversations = conversation.NewSet(r.board)
	r.direct = direct.New(parts, r.conversations)
	r.online = online.New(parts, online.Config{
		Transport:         host.Transport,
		OpenPorts:         host.OpenPorts,
		Switchboard:       r.conversations,
		Receive:           r.receiveRelayed,
		Alerting:          r.groups.Alerting,
		NeedsHelp:         func() bool { return r.groups.Alerting() || len(r.board.HelpCalls()) > 0 },
		IsQuiet:           func() bool { return !r.board.SpeechInTheAir() && !r.speech.Microphone.Busy() },
		CallsAreForgotten: r.callsAreForgotten,
		Serve:             r.conversations.Serve,
		Registered:        r.conversations.Registered,
		Changed:           r.saver.saveSoon,
	}, saved.Account)
	r.conversations.UseWays(r.direct, r.online)
	r.neighbours = r.newNeighbours()
	parts.Neighbours = r.neighbours
	r.gateways = gateway.NewSet(r.board, r.groups, r.online.Groups, r.receiveFromUplink)
	r.online.Groups.Link = r.gateways
	r.wire.Sent = r.gateways.Sent

	r.groups.Open()
	r.online.Reload(r.cfg.Server)
	r.gateways.Reload()
	r.saver.resume(saved)
	l.Settle()
	return r
}

// newNeighbours connects discovery to the other parts, which must all have been made.
func (r *Radio) newNeighbours() *neighbours.Directory {
	return neighbours.New(r.loop, r.cfg, neighbours.Hooks{
		Send:        func(to netip.Addr, datagram []byte) { r.sendDiscovery(to, to, datagram) },
		Address:     r.wire.Address,
		Relays:      r.wire.Relays,
		Talking:     r.board.TalkingTo,
		Call:        r.groups.CallAt,
		KeyedGroups: r.keys.Claims,
		Reported:    r.board.Reported,
		Found: func(n *neighbours.Neighbour) {
			r.direct.NeighbourFound(n)
			r.conversations.Review()
		},
		Restarted: r.direct.NeighbourRestarted,
		Lost: func(n *neighbours.Neighbour) {
			r.groups.NeighbourLost(n)
			r.direct.NeighbourLost(n)
		},
		IsGroup: func(name string) bool { return r.groups.Named(name) != nil },
	})
}

// callsAreForgotten reports whether there are private or ad hoc calls, and all are ordinary ones that have long been silent.
// Such a call must not keep us at a standby server, where the rest of the team cannot reach us.
// While an alert is up, any pause will do.
func (r *Radio) callsAreForgotten() bool {
	forgottenAfter := 30 * time.Second
	if slices.ContainsFunc(r.groups.All(), func(g *group.Group) bool { return len(g.Alerts()) > 0 }) {
		forgottenAfter = 0
	}
	calls := r.conversations.Calls()
	return len(calls) > 0 && !slices.ContainsFunc(calls, func(c *call.Call) bool {
		state := c.Control.State()
		isSilent := r.loop.Now()-max(c.UsedAt, c.SpeechAt, c.MediaSince()) > forgottenAfter
		return !state.Established || state.Mode != speech.ByFloor || c.Type() != api.Basic || !isSilent
	})
}

// radioForCalls implements call.Radio: what the calls may ask of the radio that they belong to.
type radioForCalls struct{ r *Radio }

// Calls lists the calls of all groups and conversations.
func (h radioForCalls) Calls() []*call.Call {
	return append(h.r.groups.Calls(), h.r.conversations.Calls()...)
}

// Alerting reports whether our user's emergency alert is up in any group.
func (h radioForCalls) Alerting() bool { return h.r.groups.Alerting() }

// ReviewButton has the button that a user in danger holds reviewed, once the present event is over.
func (h radioForCalls) ReviewButton() { h.r.buttonReview.Start(0) }

// Changed is called when our user's emergencies may have changed. It saves them, and has the borrowed calls reviewed.
func (h radioForCalls) Changed() {
	h.r.saver.saveChanges()
	h.r.helpChanged.Start(0)
}

// Reload takes the groups, peers, keys and server of a new configuration. A group whose
// settings are the same, keys aside, keeps its calls. On an error nothing has changed.
func (r *Radio) Reload(cfg *settings.Radio) error {
	err := r.groups.Reload(cfg.Groups, func() {
		r.cfg.Groups = cfg.Groups
		r.cfg.Peers = cfg.Peers
		r.cfg.MaxGroupCalls = cfg.MaxGroupCalls
		r.cfg.AllowClear = cfg.AllowClear
		r.cfg.Identity = cfg.Identity
		r.cfg.GroupKeyUsers = cfg.GroupKeyUsers
		r.cfg.RefusedUsers = cfg.RefusedUsers
		r.keys.Reload()
		r.conversations.EndRefused()
		r.online.Reload(cfg.Server)
	})
	if err == nil {
		r.gateways.Reload()
		r.online.Groups.Reload()
		r.loop.Publish(api.Event{Event: api.Reloaded})
		r.loop.Settle()
	}
	return err
}

// Close gives back the floor and ends the calls that others would otherwise wait
// on. An alert stays raised. The host may go on advancing the clock for a moment,
// to let the repeats go out.
func (r *Radio) Close() {
	r.saver.close()
	r.loop.Closing = true
	r.station.Close()
	for _, c := range r.board.Calls() {
		_ = c.Control.Release() // one that is idle has nothing to end
	}
	r.loop.Settle()
	r.online.Groups.Close()
	r.online.Close()
	for _, g := range r.groups.All() {
		r.neighbours.Leave(g.Settings.Address)
	}
	r.loop.Settle()
}
