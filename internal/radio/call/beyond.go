package call

import "github.com/mcptt-go/mcptt/internal/api"

// This file is what a group's call knows of the group's other sites.

// Beyond is what lies beyond the link for one group. Package gateway keeps it.
type Beyond interface {
	// Reach returns how far the group reaches, and the gateway if that is by another radio's uplink.
	Reach() (_ api.Reach, gateway string)
	// ExpectsReach reports whether our user has reason to think that the group goes beyond the link.
	ExpectsReach() bool
	// IsCutOff reports whether the group has reached a server, and now reaches only the link.
	IsCutOff() bool
	// ForbidsEndingOthers reports whether the server would not pass on our user's end of another's emergency.
	ForbidsEndingOthers() bool
	// Others returns how many other members our own uplink reaches.
	Others() int
	// Talker reports whether an SSRC's speech is relayed, and if so its user or "".
	Talker(ssrc uint32) (user string, isRelayed bool)
	// RelayedBy returns the gateway on whose word a user's latest datagram has come, or "".
	RelayedBy(user string) string
}

// nothingBeyond is the Beyond of a call that is not a group's.
type nothingBeyond struct{}

func (nothingBeyond) Reach() (api.Reach, string)   { return api.ReachLocal, "" }
func (nothingBeyond) ExpectsReach() bool           { return false }
func (nothingBeyond) IsCutOff() bool               { return false }
func (nothingBeyond) ForbidsEndingOthers() bool    { return false }
func (nothingBeyond) Others() int                  { return 0 }
func (nothingBeyond) Talker(uint32) (string, bool) { return "", false }
func (nothingBeyond) RelayedBy(string) string      { return "" }

func (c *Call) beyond() Beyond { return c.Principal().Beyond }

// HasOwnUplink reports whether our own uplink carries the call's group, so that it does not depend on the link.
func (c *Call) HasOwnUplink() bool {
	reach, _ := c.beyond().Reach()
	return reach == api.ReachServer
}

// via returns the way that the call's events name. A group's is the server for as long as the group reaches one.
func (c *Call) via() api.Via {
	if reach, _ := c.beyond().Reach(); reach != api.ReachLocal {
		return api.Server
	}
	return c.Kind.Via()
}

// RevokePress ends a press of ours that has the floor here, because it has lost it at the server.
func (c *Call) RevokePress(why api.Reason) {
	if c.Transmitting() {
		c.press.revoke(why)
	}
}
