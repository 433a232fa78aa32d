package body

import "strings"

// This file has the values that are our own. Another make ignores them. The pages in docs/specification list them.

// Our values of ServerRequest.
const (
	// ChangeCriteria, in a re-INVITE, says that the criteria are meant even if they are those that the sender was last told.
	ChangeCriteria = "x-mcptt-change-criteria"
	// Resume is in the INVITE of an ad hoc call that takes the place of a lost one. That INVITE may have both criteria and
	// a list, and in the list the users who had been removed, with RemoveMark. An emergency may also name the lost call's group.
	Resume = "x-mcptt-resume"
	// RosterChanged, in a re-INVITE, tells a user in danger that the roster is worth fetching.
	RosterChanged = "x-mcptt-roster-changed"
)

// MaxEmergencyID is the longest Info.EmergencyID, in octets.
const MaxEmergencyID = 64

// MaxRefuses is the longest Info.Refuses, in octets.
const MaxRefuses = 2048

// JoinRefused returns the Info.Refuses for a list of users. If there is no room for all, it keeps the end of the list, which
// has the users whose radios were lost latest.
func JoinRefused(users []string) string {
	list := strings.Join(users, " ")
	for len(list) > MaxRefuses {
		_, list, _ = strings.Cut(list, " ")
	}
	return list
}

// The words for why a user has been taken out of an ad hoc call. Older radios decide by them, so they must stay as they are.
const (
	RemovedBy       = "removed by " // an ID follows
	NoLongerMatches = "no longer meets the criteria"
)
