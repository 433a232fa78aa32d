package body

import (
	"cmp"
)

// This file has the three services by which one user has another place a call (TS 24.379 11.1.7 to 11.1.9).

// The services that a MESSAGE asks for. A RequestType is a service followed by "-request", and a ResponseType by "-response".
const (
	RemoteCall = "remotely-initiated-private-call"
	Transfer   = "transfer-private-call"
	Forward    = "forward-private-call"
)

// MaxForwardings is how often one call may be forwarded.
const MaxForwardings = 3

// The values of a service's outcome.
const (
	Success = "success"
	Failure = "fail"
)

// The values of ForwardingReason.
const (
	ForwardImmediate = "immediate"
	ForwardNoAnswer  = "no-answer"
	ForwardManual    = "manual-input"
)

// The values of RemoteMode, which say how the call that is asked for is to be answered.
const (
	RemoteForced    = "force-auto-mode"
	RemoteAutomatic = "auto-mode"
	RemoteManual    = "manual-mode"
)

// Outcome returns the field that has the outcome of a service.
func (i *Info) Outcome(service string) *string {
	switch service {
	case RemoteCall:
		return &i.RemoteOutcome
	case Transfer:
		return &i.TransferOutcome
	}
	return &i.ForwardingCallOutcome
}

// Target returns the field that has the user whom a service's request asks to be called.
// For a forwarding it first fills that field in from the target as given, if the field is empty.
func (i *Info) Target(service string) *string {
	if service != Forward {
		return &i.CalledParty
	}
	i.ForwardingTarget = cmp.Or(i.ForwardingTarget, i.ForwardingTargetAsGiven)
	return &i.ForwardingTarget
}

// AskedFor returns the service that has led to a call, or "".
func (i *Info) AskedFor() string {
	switch {
	case i.Forwarded.Is():
		return Forward
	case i.Transferred.Is():
		return Transfer
	case i.Remote.Is():
		return RemoteCall
	}
	return ""
}

// Service returns the service that a MESSAGE is about, or "", and whether the MESSAGE is the request.
func (i *Info) Service() (service string, request bool) {
	for _, s := range []string{RemoteCall, Transfer, Forward} {
		if i.RequestType == s+"-request" || i.ResponseType == s+"-response" {
			return s, i.RequestType == s+"-request"
		}
	}
	return "", false
}
