package radio

import (
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/conversation"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/online/account"
)

// This file is what a radio saves. The JSON names are those of the state file, which other releases read and write too.

// SavedState is what outlives a restart. Ordinary calls do not: the other members of a group keep its call going.
type SavedState struct {
	Alerts      []string         `json:"alerts"` // IDs of the groups in which our alert is raised
	Location    *api.Location    `json:"location,omitempty"`
	Emergencies []SavedEmergency `json:"emergencies,omitempty"`
	// HelpOrder lists the targets of the calls in which our user has asked for help, the latest request last.
	// HelpTarget is the target of the latest request, and is all that older files have.
	HelpOrder  []string `json:"help_order,omitempty"`
	HelpTarget string   `json:"help_target,omitempty"`
	// Departures is the ad hoc calls that our user is no longer in, but in which the server may still have their emergency.
	Departures []conversation.SavedDeparture `json:"left_emergencies,omitempty"`
	// Subjects has the random number that names each alert, in the order of Alerts, so that a resumed alert keeps its name.
	Subjects []uint64 `json:"alert_subjects,omitempty"`
	// Reached lists the groups in which our user calls for help, and which have reached a server.
	Reached []string `json:"reached_groups,omitempty"`

	// Selected is the ID of the group that our user has selected, unless that is the configuration's first.
	Selected string       `json:"selected,omitempty"`
	Volume   *SavedVolume `json:"volume,omitempty"`

	Members  []keys.Member `json:"members,omitempty"`
	CallKeys keys.UsedKeys `json:"used_call_keys,omitzero"`
	Account  account.Saved `json:"server,omitzero"`
}

// SavedVolume is the volume that our user has set, and the volume that was configured at the time.
// If the configured volume has been changed since, that wins.
type SavedVolume struct {
	Percent    int `json:"percent"`
	Configured int `json:"configured"`
}

// SavedEmergency is the latest emergency that our user raised in a group, or an emergency that stands in a conversation.
type SavedEmergency struct {
	Kind     api.Kind `json:"kind"`
	Target   string   `json:"target"`
	Stamp    int64    `json:"stamp,omitempty"` // the time by which a group knows the emergency; see callctl.OwnEmergency
	Standing bool     `json:"standing,omitempty"`
	Ended    bool     `json:"ended,omitempty"`
	// Borrowed says that our user did not ask for help in this call, and that the button only went there to find a listener.
	Borrowed bool `json:"borrowed,omitempty"`
	conversation.Saved
	// SavedAt is in Unix seconds, and zero if no time service vouched for the clock.
	SavedAt int64 `json:"saved_at,omitempty"`
}
