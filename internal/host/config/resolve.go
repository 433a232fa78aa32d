package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strconv"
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
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/media"
)

const (
	maxGroups       = 128
	maxPeers        = 1024
	maxPrivateCalls = 16
	maxChannel      = 64
	maxOrganization = 128 // octets
)

// Settings is a checked configuration.
type Settings struct {
	File    File // with every default written out
	Radio   settings.Radio
	Address netip.Addr // if one was chosen
	Period  time.Duration
	Voice   voice.Config
	Panel   panel.Config

	Warnings []string // what is allowed, but seldom meant
}

// Resolve checks the configuration. Any error is a *tomlfile.Error.
func (s *Source) Resolve() (*Settings, error) {
	c := &checker{tomlfile.Checker{Origin: s.Origin}, &s.File}
	if strings.TrimSpace(s.User) == "" {
		c.Fail("user", "no user is set; give --user NAME, or user = \"NAME\" in the configuration")
	}
	s.Interface = strings.TrimSpace(s.Interface)
	s.Organization = cmp.Or(strings.TrimSpace(s.Organization), defaults().Organization)
	if len(s.Organization) > maxOrganization || s.Organization != text.Safe(s.Organization) {
		c.Fail("organization", "organization must be at most %d octets, without control characters", maxOrganization)
	}
	c.Within("ttl", s.TTL, 1, 255)
	c.OneOf("log_level", &s.LogLevel, "debug", "info", "warn", "error")
	if s.GPSD = strings.TrimSpace(s.GPSD); s.GPSD != "" {
		var err error
		if s.GPSD, err = gpsd.Address(s.GPSD); err != nil {
			c.Fail("gpsd", "gpsd: %v", err)
		}
	}
	s.MaxGroupCalls = cmp.Or(s.MaxGroupCalls, new(max(len(s.Groups), 1)))

	out := &Settings{Period: c.DurationWithin("audio.period", s.Audio.Period, 2*time.Millisecond, 100*time.Millisecond), Panel: c.panel(), Radio: settings.Radio{
		User: c.id("user", &s.User), Organization: s.Organization, Strict: s.Strict, Discovery: s.Discovery,
		ManualAnswer: c.OneOf("answer", &s.Answer, "auto", "manual") == "manual",
		Timers:       c.timers(), Deny: s.Permissions.denied(), HideReasons: s.Private.HideReasons,

		MaxGroupCalls:   c.Within("max_group_calls", *s.MaxGroupCalls, 1, maxGroups),
		MaxPrivateCalls: c.Within("max_private_calls", s.MaxPrivateCalls, 1, maxPrivateCalls),
		PrivatePort:     c.portPair("private.port", s.Private.Port),
		PrivatePriority: uint8(c.Within("private.priority", s.Private.Priority, 0, 255)),
		PrivateQueueing: s.Private.Queueing,

		Speech: c.speech(), Tones: s.Audio.Tones, Volume: c.Within("audio.volume", s.Audio.Volume, 0, api.MaxVolume),
		Marks: settings.Marks{
			Basic:         c.mark("priority.basic", s.Priority.Basic),
			ImminentPeril: c.mark("priority.imminent_peril", s.Priority.ImminentPeril),
			Emergency:     c.mark("priority.emergency", s.Priority.Emergency),
		},
		Groups: c.groups(), Peers: c.peers(),
	}}
	allKeyed := len(s.Groups) > 0 && !slices.ContainsFunc(s.Groups, func(g Group) bool { return g.KeyFile == nil })
	s.Private.AllowClear = cmp.Or(s.Private.AllowClear, new(!allKeyed && s.IdentityFile == nil))
	c.identity(&out.Radio)
	out.Radio.Server = c.server()
	out.Radio.AllowClear = *s.Private.AllowClear
	if s.Address != "" {
		out.Address = c.address("address", &s.Address, false)
	}
	out.Voice = c.voice()
	c.Within("audio.channel", s.Audio.Channel, 0, maxChannel)
	c.device("audio.in", &s.Audio.In)
	c.device("audio.out", &s.Audio.Out)
	if sameFile(s.Audio.In, s.Audio.Out) {
		c.Fail("audio.out", "the microphone and the loudspeaker are the same file, which the loudspeaker would overwrite")
	}
	if len(s.Groups) == 0 {
		c.Warn("no group is configured, so only private calls are possible; give --group NAME, or add a [[group]]")
	}
	if s.guessedLine > 0 {
		c.Warnings = append(c.Warnings, fmt.Sprintf("%s:%d is not UTF-8, and is read as Windows-1252; if a name looks wrong, save the file as UTF-8 on every radio", s.Path, s.guessedLine))
	}
	out.File, out.Warnings = s.File, c.Warnings
	return out, c.Err
}

func (c *checker) speech() settings.Speech {
	a := &c.Audio
	return settings.Speech{
		Codec:        media.Codec(c.OneOf("audio.codec", &a.Codec, string(media.AMRWB), string(media.L16))),
		Mode:         media.FrameType(c.Within("audio.mode", a.Mode, 0, int(media.HighestMode))),
		OctetAligned: a.OctetAlign,
		MaxRepeats:   c.Within("audio.redundancy", a.Redundancy, 0, speech.MaxRepeats),
		RepairWait:   c.DurationWithin("audio.repair", a.Repair, 0, repair.MaxWait),
	}
}

func (c *checker) voice() voice.Config {
	const leastGain, mostGain = -20, 40
	a := &c.Audio
	typed := strings.ToLower(strings.Join(strings.Fields(string(a.Gain)), ""))
	cfg := voice.Config{Automatic: typed == "auto", SuppressNoise: a.NoiseSuppression, CancelEcho: a.EchoCancellation}
	if cfg.Automatic {
		a.Gain = "auto"
		return cfg
	}
	var err error
	if cfg.GainDB, err = strconv.ParseFloat(strings.TrimSuffix(typed, "db"), 64); err != nil || !(cfg.GainDB >= leastGain && cfg.GainDB <= mostGain) {
		c.Fail("audio.gain", `gain must be "auto", or a number of decibels from %d to %d, not %q`, leastGain, mostGain, a.Gain)
	}
	a.Gain = tomlfile.Scalar(fmt.Sprint(cfg.GainDB, " dB"))
	return cfg
}

// FilePrefix marks a sound device that is a WAV file.
const FilePrefix = "file:"

func (c *checker) device(key string, v *string) {
	*v = strings.TrimSpace(*v)
	switch lower := strings.ToLower(*v); {
	case lower == "default" || lower == "none":
		*v = lower
	case lower == "" || lower == FilePrefix:
		c.Fail(key, `%s must be "default", "none", a device's name or "file:PATH.wav"`, key)
	case strings.HasPrefix(lower, FilePrefix):
		*v = FilePrefix + c.FilePath(key, (*v)[len(FilePrefix):])
	case strings.HasSuffix(lower, ".wav"):
		c.Fail(key, "to use a file as %s, write %s%s", key, FilePrefix, *v)
	}
}

// sameFile reports whether two sound devices are one file, by whatever paths.
func sameFile(in, out string) bool {
	stat := func(device string) (info os.FileInfo) {
		if path, isFile := strings.CutPrefix(device, FilePrefix); isFile {
			info, _ = os.Stat(path) // a file that is not there cannot be lost
		}
		return info
	}
	return os.SameFile(stat(in), stat(out))
}

func (c *checker) mark(key string, m Mark) settings.Mark {
	return settings.Mark{DSCP: uint8(c.Within(key+".dscp", m.DSCP, 0, 63)), SocketPriority: c.Within(key+".socket", m.Socket, 0, 6)}
}

func (c *checker) peers() (peers []settings.Peer) {
	if len(c.Peers) > maxPeers {
		c.Fail(fmt.Sprint("peer.", maxPeers), "more than %d peers", maxPeers)
		return nil
	}
	for i := range c.Peers {
		key, p := fmt.Sprintf("peer.%d.", i), &c.Peers[i]
		if strings.TrimSpace(p.Address) == "" {
			c.Fail(key+"address", "the peer's address is missing")
		}
		peer := settings.Peer{ID: c.id(key+"id", &p.ID), Address: c.address(key+"address", &p.Address, false), Clear: p.Clear}
		if slices.ContainsFunc(peers, func(other settings.Peer) bool { return other.ID == peer.ID }) {
			c.Fail(key+"id", "the peer %s is listed twice", peer.ID)
		}
		if peer.ID != c.User { // one list may serve every radio
			peers = append(peers, peer)
		}
	}
	return peers
}

func (p *Permissions) denied() (deny callctl.Permissions) {
	for permission, allowed := range map[callctl.Permissions]bool{
		callctl.StartEmergency: p.Emergency, callctl.UpgradeEmergency: p.Emergency && p.EmergencyUpgrade,
		callctl.StartImminentPeril: p.ImminentPeril, callctl.UpgradeImminentPeril: p.ImminentPeril && p.ImminentPerilUpgrade,
		callctl.CancelEmergency: p.EmergencyCancel, callctl.CancelImminentPeril: p.ImminentPerilCancel,
		callctl.StartBroadcast: p.Broadcast, callctl.RaiseAlert: p.Alert, callctl.CancelAlert: p.AlertCancel,
		callctl.StartPrivate: p.Private, callctl.AutomaticCommencement: p.PrivateAutomatic, callctl.ManualCommencement: p.PrivateManual,
		callctl.PrivateEmergency: p.PrivateEmergency, callctl.CancelPrivateEmergency: p.PrivateEmergencyCancel,
	} {
		if !allowed {
			deny |= permission
		}
	}
	return deny
}
