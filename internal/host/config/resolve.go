package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/internal/host/gpsd"
	"github.com/mcptt-go/mcptt/internal/host/panel"
	"github.com/mcptt-go/mcptt/internal/host/voice"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// This file runs all the checks, and gathers their results into Settings. It also checks the top-level keys, [priority],
// [[peer]] and [permissions].

const (
	maxGroups         = 128
	maxPeers          = 1024
	maxPrivateCalls   = 16
	maxTTL            = 255
	maxDSCP           = 63
	maxSocketPriority = 6   // more would need a capability
	maxOrganization   = 128 // octets
)

// Settings is a checked configuration.
type Settings struct {
	File    File // with every default written out
	Radio   settings.Radio
	Address netip.Addr    // which of the interface's addresses to use, if the file chooses
	Period  time.Duration // of the sound cards
	Voice   voice.Config
	Panel   panel.Config

	Warnings []string // what is allowed, but seldom meant
}

// Resolve checks the configuration. Any error is a *tomlfile.Error.
func (s *Source) Resolve() (*Settings, error) {
	c := &checker{tomlfile.Checker{Origin: s.Origin}, &s.File}
	c.topLevel()
	out := &Settings{
		Period: c.DurationWithin("audio.period", s.Audio.Period, minPeriod, maxPeriod),
		Panel:  c.panel(),
		Radio:  c.radio(),
	}
	if s.Address != "" {
		out.Address = c.hostAddress("address", &s.Address)
	}
	out.Voice = c.voice()
	c.devices()

	if len(s.Groups) == 0 {
		c.Warn("no group is configured, so only private calls are possible; give --group NAME, or add a [[group]]")
	}
	if s.guessedLine > 0 {
		c.Warn("%s:%d is not UTF-8, and is read as Windows-1252; if a name looks wrong, save the file as UTF-8 on every radio",
			s.Path, s.guessedLine)
	}
	out.File = s.File
	out.Warnings = c.Warnings
	return out, c.Err
}

// topLevel checks those keys above the first table that are taken as the File has them.
func (c *checker) topLevel() {
	if strings.TrimSpace(c.User) == "" {
		c.Fail("user", `no user is set; give --user NAME, or user = "NAME" in the configuration`)
	}
	c.Interface = strings.TrimSpace(c.Interface)
	c.Organization = cmp.Or(strings.TrimSpace(c.Organization), defaults().Organization)
	if len(c.Organization) > maxOrganization || c.Organization != text.Safe(c.Organization) {
		c.Fail("organization", "organization must be at most %d octets, without control characters", maxOrganization)
	}
	c.Within("ttl", c.TTL, 1, maxTTL)
	c.OneOf("log_level", &c.LogLevel, "debug", "info", "warn", "error")
	c.GPSD = strings.TrimSpace(c.GPSD)
	if c.GPSD != "" {
		address, err := gpsd.Address(c.GPSD)
		if err != nil {
			c.Fail("gpsd", "gpsd: %v", err)
		}
		c.GPSD = address
	}
}

// radio checks all that the radio itself goes by. The user comes first, since later checks compare IDs with the user's.
func (c *checker) radio() settings.Radio {
	setDefault(&c.MaxGroupCalls, max(len(c.Groups), 1))
	r := settings.Radio{
		User:         c.id("user", &c.User),
		Organization: c.Organization,
		Strict:       c.Strict,
		Discovery:    c.Discovery,
		ManualAnswer: c.OneOf("answer", &c.Answer, "auto", "manual") == "manual",
		Timers:       c.timers(),
		Deny:         c.Permissions.denied(),
		HideReasons:  c.Private.HideReasons,

		MaxGroupCalls:   c.Within("max_group_calls", *c.MaxGroupCalls, 1, maxGroups),
		MaxPrivateCalls: c.Within("max_private_calls", c.MaxPrivateCalls, 1, maxPrivateCalls),
		PrivatePort:     c.portPair("private.port", c.Private.Port),
		PrivatePriority: c.floorPriority("private.priority", c.Private.Priority),
		PrivateQueueing: c.Private.Queueing,

		Speech: c.speech(),
		Tones:  c.Audio.Tones,
		Volume: c.Within("audio.volume", c.Audio.Volume, 0, api.MaxVolume),
		Marks: settings.Marks{
			Basic:         c.mark("priority.basic", c.Priority.Basic),
			ImminentPeril: c.mark("priority.imminent_peril", c.Priority.ImminentPeril),
			Emergency:     c.mark("priority.emergency", c.Priority.Emergency),
		},
		Groups:     c.groups(),
		Peers:      c.peers(),
		AllowClear: c.allowClear(),
	}
	c.keyPolicy(&r)
	r.Identity = c.identity()
	r.Server = c.server()
	return r
}

// mark checks the priority that the packets of one call type are marked with.
func (c *checker) mark(key string, m Mark) settings.Mark {
	return settings.Mark{
		DSCP:           uint8(c.Within(key+".dscp", m.DSCP, 0, maxDSCP)),
		SocketPriority: c.Within(key+".socket", m.Socket, 0, maxSocketPriority),
	}
}

// peers checks the [[peer]] tables, which give other radios' addresses. It leaves out an entry for our own user.
func (c *checker) peers() (peers []settings.Peer) {
	if len(c.Peers) > maxPeers {
		c.Fail(fmt.Sprint("peer.", maxPeers), "more than %d peers", maxPeers)
		return nil
	}
	for i := range c.Peers {
		key := fmt.Sprintf("peer.%d.", i)
		p := &c.Peers[i]
		if strings.TrimSpace(p.Address) == "" {
			c.Fail(key+"address", "the peer's address is missing")
		}
		peer := settings.Peer{ID: c.id(key+"id", &p.ID), Address: c.hostAddress(key+"address", &p.Address), Clear: p.Clear}
		if slices.ContainsFunc(peers, func(other settings.Peer) bool { return other.ID == peer.ID }) {
			c.Fail(key+"id", "the peer %s is listed twice", peer.ID)
		}
		if peer.ID != c.User { // one list may serve every radio
			peers = append(peers, peer)
		}
	}
	return peers
}

// denied returns what the user may not do. A user who may not start a type of call may not upgrade to it either.
func (p *Permissions) denied() (deny callctl.Permissions) {
	for permission, allowed := range map[callctl.Permissions]bool{
		callctl.StartEmergency:         p.Emergency,
		callctl.UpgradeEmergency:       p.Emergency && p.EmergencyUpgrade,
		callctl.StartImminentPeril:     p.ImminentPeril,
		callctl.UpgradeImminentPeril:   p.ImminentPeril && p.ImminentPerilUpgrade,
		callctl.CancelEmergency:        p.EmergencyCancel,
		callctl.CancelImminentPeril:    p.ImminentPerilCancel,
		callctl.StartBroadcast:         p.Broadcast,
		callctl.RaiseAlert:             p.Alert,
		callctl.CancelAlert:            p.AlertCancel,
		callctl.StartPrivate:           p.Private,
		callctl.AutomaticCommencement:  p.PrivateAutomatic,
		callctl.ManualCommencement:     p.PrivateManual,
		callctl.PrivateEmergency:       p.PrivateEmergency,
		callctl.CancelPrivateEmergency: p.PrivateEmergencyCancel,
	} {
		if !allowed {
			deny |= permission
		}
	}
	return deny
}
