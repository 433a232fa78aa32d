package radio

// reason is why something happened: a code for programs, which is kept for good, and words for people.
type reason struct {
	code  ReasonCode
	words string
}

// ReasonCode names an event's reason. docs/control.md lists the codes.
type ReasonCode string

// The radio's own reasons. Call control and floor control give the rest.
var (
	reasonDisplaced     = reason{"displaced", "displaced by a more urgent call"}
	reasonKeysRefused   = reason{"security_failure", "e2e security context failure"}
	reasonInactivity    = reason{"inactivity", "inactivity"}
	reasonPeerGone      = reason{"peer_gone", "the other radio has gone"}
	reasonNotAccepted   = reason{"receive_only", "receive only until accepted"}
	reasonReceiveOnly   = reason{"receive_only", "receive only"}
	reasonPeerSilent    = reason{"no_response", "the other radio does not answer"}
	reasonCallEnded     = reason{"call_ended", "the call has ended"}
	reasonMediaChanged  = reason{"media_changed", "media changed"}
	reasonMerged        = reason{"merged", "call merged"}
	reasonCollision     = reason{"ssrc_collision", "SSRC collision"}
	reasonTimeUp        = reason{"time_up", "time up"}
	reasonLinkDown      = reason{"link_down", "the link is down"}
	reasonStoodStill    = reason{"stood_still", "the radio has stood still"}
	reasonMicrophone    = reason{"audio_in", "the microphone does not work"}
	reasonBroadcast     = reason{"broadcast", "a broadcast"}
	reasonMoreUrgent    = reason{"more_urgent_call", "a more urgent call"}
	reasonAlone         = reason{"alone", "nobody is in range"}
	reasonNobodyListens = reason{"unheard", "nobody in range seems to hear us"}
)

// because returns the event with a reason.
func (e Event) because(r reason) Event {
	e.ReasonCode, e.Reason = r.code, r.words
	return e
}
