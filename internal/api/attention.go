package api

// This file has what a radio keeps for its user's attention, so that every screen shows the same, and none forgets.

// Alarm is another user's call for help that stands: an alert, or else an emergency in a call.
type Alarm struct {
	// ID names it for DoDismiss. It is the same for as long as the alarm lasts.
	ID     string `json:"id"`
	User   string `json:"user"`
	Kind   Kind   `json:"kind"`
	Target string `json:"target"`
	// Location is the user's latest position that we know.
	Location *Location `json:"location,omitempty"`
	Silenced bool      `json:"silenced,omitempty"`
}

// Reminder is an event that our user must not miss. It stays until it is dismissed, or is no longer true.
type Reminder struct {
	ID    string `json:"id"`
	Event Event  `json:"event"`
}

// AlarmID returns the ID of the alarm for a user's call for help in a group or a call.
func AlarmID(user, target string) string { return user + " " + target }
