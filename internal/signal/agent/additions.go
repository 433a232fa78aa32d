package agent

import "strings"

// This file has what our radios and servers add to MCPTT's signalling for the sake of a call for help.

// PromptPulse is an option tag for the Supported header of an INVITE or its 200. A radio that gives it sends a pulse
// to the floor port as soon as another user takes the floor, so that the server soon knows whether it listens.
const PromptPulse = "x-mcptt-prompt-pulse"

// PulseHearing is the pulse by which a radio with PromptPulse says that it hears the talker. The radio sends it only to a
// server that has echoed a pulse with this octet, since an older server takes any pulse of one octet to mean that the radio
// does not hear.
const PulseHearing = "\x01"

// PulseWhoTalks takes the place of PulseHearing while the radio hears speech whose Floor Taken it has missed.
// The server then sends that again.
const PulseWhoTalks = "\x02"

// PulseAlone is the server's echo to a radio with PromptPulse while nobody else listens in a call without floor control.
// Such a call has no floor port, whose missing echo would say so.
const PulseAlone = "\x03"

// Displaced is the reason for ending a call whose room at the server is needed for an emergency.
var Displaced = Reason{Cause: 486, Text: "displaced by an emergency call"}

// nobodyYetCode is the resp-type of a refusal that NobodyYet makes. It is in the body, which a partner's server passes on.
const nobodyYetCode = "x-mcptt-nobody-yet"

// NobodyYet returns the refusal of an ad hoc call for which nobody can be chosen just now. The words say why.
// They must begin with "nobody ", by which older radios know this refusal.
func NobodyYet(words string) Reply {
	refusal := NoParticipants.Because(words)
	refusal.Body.Info.ServerResponse = nobodyYetCode
	return refusal
}

// NobodyYet reports whether an ad hoc call was refused because nobody can be chosen just now, so that it is worth trying
// again. Older servers send no code, and this is the one place that understands their words.
func (r *Response) NobodyYet() bool {
	if !r.Is(NoParticipants) {
		return false
	}
	return r.Body.Info.ServerResponse == nobodyYetCode || strings.Contains(r.Warning.Text, "nobody ")
}
