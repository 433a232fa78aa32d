// Package config reads a radio's configuration file, checks it and fills in the defaults.
//
// Load or Parse gives a Source, which flags may then change. Its Resolve gives the Settings, or the first fault with its
// file and line. The checks also write each value back to the File in its usual spelling, and each default, so
// that "mcpttd --check" can print a configuration that means the same.
//
// A new key needs a field of File, a default in defaults, a check that carries it into Settings, and a row in
// docs/reference/radio-settings.md.
package config

import (
	"github.com/pelletier/go-toml/v2"

	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
)

// File is the configuration as TOML has it. docs/reference/radio-settings.md describes each key.
type File struct {
	User         string `toml:"user"`
	Organization string `toml:"organization"`
	Interface    string `toml:"interface"`
	Address      string `toml:"address,omitempty"`
	TTL          int    `toml:"ttl"`
	Strict       bool   `toml:"strict"`
	Discovery    bool   `toml:"discovery"`
	Answer       string `toml:"answer"`
	Profile      string `toml:"profile"`
	LogLevel     string `toml:"log_level"`
	GPSD         string `toml:"gpsd,omitempty"`

	IdentityFile *string  `toml:"identity_file,omitempty"`
	RefusedUsers []string `toml:"refused_users,omitempty"`

	MaxGroupCalls   *int `toml:"max_group_calls"`
	MaxPrivateCalls int  `toml:"max_private_calls"`

	Timers      map[string]tomlfile.Scalar `toml:"timers"`
	Counters    map[string]int             `toml:"counters"`
	Audio       Audio                      `toml:"audio"`
	Private     Private                    `toml:"private"`
	Permissions Permissions                `toml:"permissions"`
	Priority    Priority                   `toml:"priority"`
	Panel       Panel                      `toml:"panel"`
	Server      *Server                    `toml:"server,omitempty"`
	Groups      []Group                    `toml:"group"`
	Peers       []Peer                     `toml:"peer,omitempty"`
}

// Audio is the [audio] table.
type Audio struct {
	In               string          `toml:"in"`
	Out              string          `toml:"out"`
	Channel          int             `toml:"channel,omitempty"`
	Gain             tomlfile.Scalar `toml:"gain"`
	NoiseSuppression bool            `toml:"noise_suppression"`
	EchoCancellation bool            `toml:"echo_cancellation"`
	Tones            bool            `toml:"tones"`
	Volume           int             `toml:"volume"`
	Period           tomlfile.Scalar `toml:"period"`
	Codec            string          `toml:"codec"`
	Mode             int             `toml:"mode"`
	OctetAlign       bool            `toml:"octet_align"`
	Redundancy       int             `toml:"redundancy"`
	Repair           tomlfile.Scalar `toml:"repair"`
}

// Private is the [private] table.
type Private struct {
	Port        int   `toml:"port"`
	Priority    int   `toml:"priority"`
	Queueing    bool  `toml:"queueing"`
	HideReasons bool  `toml:"hide_reasons"`
	AllowClear  *bool `toml:"allow_clear"`

	GroupKeyUsers  []string        `toml:"group_key_users,omitempty"`
	ClockTolerance tomlfile.Scalar `toml:"clock_tolerance"`
}

// Server is the [server] table.
type Server struct {
	Address      any    `toml:"address"` // one address, or a list of them
	Password     string `toml:"password,omitempty"`
	PasswordFile string `toml:"password_file,omitempty"`
	CAFile       string `toml:"ca_file,omitempty"`
	Service      string `toml:"service"`
	Token        string `toml:"token,omitempty"`
	RemoteCalls  string `toml:"remote_calls"`
}

// Permissions is the [permissions] table.
type Permissions struct {
	Emergency              bool `toml:"emergency"`
	EmergencyUpgrade       bool `toml:"emergency_upgrade"`
	EmergencyCancel        bool `toml:"emergency_cancel"`
	ImminentPeril          bool `toml:"imminent_peril"`
	ImminentPerilUpgrade   bool `toml:"imminent_peril_upgrade"`
	ImminentPerilCancel    bool `toml:"imminent_peril_cancel"`
	Broadcast              bool `toml:"broadcast"`
	Alert                  bool `toml:"alert"`
	AlertCancel            bool `toml:"alert_cancel"`
	Private                bool `toml:"private"`
	PrivateAutomatic       bool `toml:"private_automatic"`
	PrivateManual          bool `toml:"private_manual"`
	PrivateEmergency       bool `toml:"private_emergency"`
	PrivateEmergencyCancel bool `toml:"private_emergency_cancel"`
}

// Priority is the [priority] table.
type Priority struct {
	Basic         Mark `toml:"basic,inline"`
	ImminentPeril Mark `toml:"imminent_peril,inline"`
	Emergency     Mark `toml:"emergency,inline"`
}

// Mark is one call type's packet priority.
type Mark struct {
	DSCP   int `toml:"dscp"`
	Socket int `toml:"socket"`
}

// Group is one [[group]] table. A nil field was left out, and takes its default in Resolve.
type Group struct {
	Name          string `toml:"name"`
	ID            string `toml:"id"`
	Address       string `toml:"address"`
	SpeechPort    *int   `toml:"speech_port"`
	FloorPort     *int   `toml:"floor_port"`
	BroadcastPort *int   `toml:"broadcast_port"`

	Priority           *int     `toml:"priority"`
	MaxPriority        *int     `toml:"max_priority"`
	Queueing           bool     `toml:"queueing"`
	QueueSize          *int     `toml:"queue_size"`
	CompareEmergencies bool     `toml:"compare_emergencies"`
	Confirm            bool     `toml:"confirm"`
	AllowEmergency     *bool    `toml:"allow_emergency"`
	AllowImminentPeril *bool    `toml:"allow_imminent_peril"`
	AllowAlert         *bool    `toml:"allow_alert"`
	Gateway            *bool    `toml:"gateway"`
	Members            []Member `toml:"members,inline,omitempty"`

	KeyFile       *string `toml:"key_file,omitempty"`
	AcceptKeyFile *string `toml:"accept_key_file,omitempty"`
	AdmitUntagged bool    `toml:"admit_untagged,omitempty"`

	RequireSignatures bool `toml:"require_signatures,omitempty"`
}

// Member is one entry of a group's member list.
type Member struct {
	ID       string `toml:"id"`
	Priority int    `toml:"priority"`
}

// Peer is one [[peer]] table.
type Peer struct {
	ID      string `toml:"id"`
	Address string `toml:"address"`
	Clear   bool   `toml:"clear,omitempty"`
}

// defaults returns the configuration of an empty file, but for the defaults that depend on other keys.
func defaults() File {
	return File{
		Organization:    "mcptt",
		TTL:             255,
		Discovery:       true,
		Answer:          "auto",
		Profile:         "standard",
		LogLevel:        "info",
		MaxPrivateCalls: 1,
		Audio: Audio{
			In:               "default",
			Out:              "default",
			Gain:             "auto",
			EchoCancellation: true,
			Tones:            true,
			Volume:           100,
			Period:           "5ms",
			Codec:            "AMR-WB",
			Mode:             8,
			Redundancy:       5,
			Repair:           "2s",
		},
		Panel:   Panel{Hold: "2s"},
		Private: Private{Port: 8812, Priority: 1, ClockTolerance: "5m"},
		Permissions: Permissions{
			Emergency: true, EmergencyUpgrade: true, EmergencyCancel: true,
			ImminentPeril: true, ImminentPerilUpgrade: true, ImminentPerilCancel: true,
			Broadcast: true, Alert: true, AlertCancel: true,
			Private: true, PrivateAutomatic: true, PrivateManual: true, PrivateEmergency: true, PrivateEmergencyCancel: true,
		},
		// Socket priorities above 6 would need a capability.
		Priority: Priority{
			Basic:         Mark{DSCP: 40, Socket: 4}, // CS5: Wi-Fi's video class
			ImminentPeril: Mark{DSCP: 44, Socket: 5}, // VOICE-ADMIT: its voice class, where RFC 8325 is followed
			// This is the lowest DSCP that is voice to Wi-Fi both by its top three bits and by RFC 8325's table in Linux.
			Emergency: Mark{DSCP: 48, Socket: 6},
		},
	}
}

// TOML returns the file as text that loads to the same settings, but for the server's password and token, which it hides.
func (f *File) TOML() ([]byte, error) {
	shown := *f
	if f.Server != nil {
		shown.Server = new(*f.Server)
		for _, secret := range []*string{&shown.Server.Password, &shown.Server.Token} {
			if *secret != "" {
				*secret = "(hidden)"
			}
		}
	}
	return toml.Marshal(&shown)
}
