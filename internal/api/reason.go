package api

// This file lists the reasons that events and results give.

// Reason is why something happened: a code for programs, which is kept for good, and words for people.
type Reason struct {
	Code  ReasonCode
	Words string
}

// ReasonCode names an event's reason. docs/reference/control-socket.md lists the codes.
type ReasonCode string

// The radio's own reasons. Call control and floor control give the rest.
var (
	ReasonHungUp       = Reason{"hung_up", "hung up"}
	ReasonDisplaced    = Reason{"displaced", "displaced by a more urgent call"}
	ReasonKeysRefused  = Reason{"security_failure", "e2e security context failure"}
	ReasonInactivity   = Reason{"inactivity", "inactivity"}
	ReasonPeerGone     = Reason{"peer_gone", "the other radio has gone"}
	ReasonNotAccepted  = Reason{"receive_only", "receive only until accepted"}
	ReasonReceiveOnly  = Reason{"receive_only", "receive only"}
	ReasonPeerSilent   = Reason{"no_response", "the other radio does not answer"}
	ReasonCallEnded    = Reason{"call_ended", "the call has ended"}
	ReasonMediaChanged = Reason{"media_changed", "media changed"}
	ReasonMerged       = Reason{"merged", "call merged"}
	ReasonCollision    = Reason{"ssrc_collision", "SSRC collision"}
	ReasonTimeUp       = Reason{"time_up", "time up"}
	ReasonLinkDown     = Reason{"link_down", "the link is down"}
	ReasonStoodStill   = Reason{"stood_still", "the radio has stood still"}
	ReasonMicrophone   = Reason{"audio_in", "the microphone does not work"}
	ReasonOnlyLocal    = Reason{"only_local", "only this link hears your call for help; no other site has shown that it does"}
	ReasonCancelWaits  = Reason{"cancel_waits", "other sites take your cancel only when your own uplink is back; tell them so"}
	ReasonPressAgain   = Reason{"press_again", "this press stays in its call; press again to talk in your emergency"}
	ReasonWordsLost    = Reason{"words_lost",
		"nobody has answered yet, and only the last 2 s of speech are kept; say it again once they have"}
	ReasonSoundless     = Reason{"microphone_silent", "the microphone gives only silence; it may be muted"}
	ReasonTwin          = Reason{"twin", "on another radio with our ID"}
	ReasonBroadcast     = Reason{"broadcast", "a broadcast"}
	ReasonMoreUrgent    = Reason{"more_urgent_call", "a more urgent call"}
	ReasonAlone         = Reason{"alone", "nobody is in range"}
	ReasonNobodyListens = Reason{"unheard", "nobody in range seems to hear us"}
)

// Why a radio refuses the keys of a private call, in words that are true at both ends.
var (
	ReasonUnknownKMS     = keysRefused("unknown_kms", "the two radios' identities are from different key servers")
	ReasonKeysExpired    = keysRefused("keys_expired", "the called radio's identity keys have expired, or are not valid yet")
	ReasonWrongClock     = keysRefused("wrong_clock", "the two radios' clocks differ too much")
	ReasonBadSignature   = keysRefused("bad_signature", "the caller's signature is wrong, or is under another certificate")
	ReasonReplayed       = keysRefused("replayed", "the request is a replay of an earlier one")
	ReasonUserRefused    = keysRefused("user_refused", "the caller is on the list of refused users")
	ReasonNoIdentity     = keysRefused("no_identity", "the caller has identity keys, and the called radio has none")
	ReasonIdentityNeeded = keysRefused("identity_needed", "the called radio requires identity keys of the caller")
	ReasonKeyNeeded      = keysRefused("key_needed",
		`the called radio knows the caller by a group key that the call lacks; "mcptt forget" there ends that`)
	ReasonBadKeyMessage = keysRefused("bad_key_message", "the caller's key message is damaged, or is for another user")
)

// KeyRefusals lists the reasons for refusing a call's keys. The rejection of a direct call gives its reason as an index
// into this list, so the order must not change.
var KeyRefusals = []Reason{
	ReasonKeysRefused, ReasonUnknownKMS, ReasonKeysExpired, ReasonWrongClock, ReasonBadSignature, ReasonReplayed,
	ReasonUserRefused, ReasonNoIdentity, ReasonIdentityNeeded, ReasonKeyNeeded, ReasonBadKeyMessage,
}

// keysRefused returns a reason that has the standard's words for a failure of keys, followed by the cause.
func keysRefused(code ReasonCode, cause string) Reason {
	return Reason{code, ReasonKeysRefused.Words + ": " + cause}
}

// NotPermitted is the reason for a refusal by the user's permissions.
func NotPermitted(words string) Reason { return Reason{"not_permitted", words} }

// Because returns the event with a reason.
func (e Event) Because(r Reason) Event {
	e.ReasonCode = r.Code
	e.Reason = r.Words
	return e
}

// Why a private or ad hoc call has ended, or has not come about. A cause has the same code directly and through a server.
var (
	ReasonRinging           = Reason{"ringing", "ringing"}
	ReasonRejected          = Reason{"rejected", "rejected"}
	ReasonBusy              = Reason{"busy", "busy"}
	ReasonNoAnswer          = Reason{"no_answer", "no answer"}
	ReasonNoResponse        = Reason{"no_response", "no response"}
	ReasonMissed            = Reason{"missed", "missed call"}
	ReasonCallerGaveUp      = Reason{"caller_gave_up", "caller gave up"}
	ReasonCallLimit         = Reason{"call_limit", "too many calls at once"}
	ReasonTimeLimit         = Reason{"time_limit", "time limit"}
	ReasonReplaced          = Reason{"replaced", "replaced by a new call"}
	ReasonMoved             = Reason{"moved", "the call goes on by another way"}
	ReasonBadMedia          = Reason{"media_failure", "media failure"}
	ReasonServerLost        = Reason{"server_lost", "the server has gone"}
	ReasonAnsweredElsewhere = Reason{"answered_elsewhere", "another user has answered"}
	ReasonForwarded         = Reason{"forwarded", "forwarded"}
	ReasonTransferred       = Reason{"transferred", "transferred"}
	ReasonRemoteCall        = Reason{"remote_call", "started remotely"}
	ReasonNotKeyed          = Reason{"not_keyed", "not encrypted"}
	ReasonNoGroupKey        = keysRefused("no_group_key", "the called radio lacks the group key of the call")
	ReasonClearRefused      = keysRefused("clear_refused", "the called radio takes no call without a key")
	ReasonOwnEmergencyOver  = Reason{"own_emergency_over", "our emergency is over, and another user's stands"}
	ReasonNotReached        = Reason{"not_reached", "our emergency has reached nobody yet; the radio keeps calling"}
)

// NoWay returns the reason for a call that has found no route to its user. words are for people.
func NoWay(words string) Reason { return Reason{"unreachable", words} }
