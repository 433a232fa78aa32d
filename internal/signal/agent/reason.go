package agent

import (
	"strconv"
	"strings"
)

// This file has the Reason header of a BYE or a CANCEL, and the reasons that we give in it.

// Reason is why a session is ended (RFC 3326). The zero value is a user's hanging up.
type Reason struct {
	Cause int
	Text  string
}

// The reasons that radios and servers give. A receiver knows each by its cause and text together, so neither may change.
var (
	Inactivity        = Reason{408, "inactivity"}
	PeerGone          = Reason{480, "the other radio has gone"}
	Released          = Reason{486, "cut off by the other radio, and not by its user"}
	Unusable          = Reason{488, "the media cannot be used"}
	ShuttingDown      = Reason{503, "shutting down"}
	PartnerGone       = Reason{504, "the other server has gone"}
	Unaware           = Reason{487, "hung up before the emergency had arrived"}
	Transferred       = Reason{302, "transferred"}
	HandedOn          = Reason{302, "forwarded"}
	EndedForAll       = Reason{200, "User requested release"}
	AnsweredElsewhere = Reason{200, "Call completed elsewhere"}
	// EmergencyEnded is a hanging up by a user who has ended their emergency before the call was answered.
	EmergencyEnded = Reason{200, "Emergency ended"}
)

// Content returns the content of a BYE or a CANCEL that gives this reason.
func (r Reason) Content() Content { return Content{Reason: r} }

// reason returns what a message's Reason header says. It is the zero Reason unless the header has a cause of SIP's.
func (r *Received) reason() Reason {
	protocol, parameters, _ := strings.Cut(r.Header("Reason"), ";")
	_, after, _ := strings.Cut(strings.ReplaceAll(parameters, " ", ""), "cause=")
	number, _, _ := strings.Cut(after, ";")
	cause, err := strconv.Atoi(number)
	if err != nil || !strings.EqualFold(strings.TrimSpace(protocol), "SIP") {
		return Reason{}
	}
	return Reason{cause, unquote(parameters)}
}
