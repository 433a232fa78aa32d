package timers

import "time"

// Name is one of the standard's timers.
type Name uint8

// The timers. Four are computed in the standard; here their value is the input
// to that computation: TFG2 is the refresh interval of calls we start, TFG6 is
// MaxDuration, TFG13 is EmergencyCallCancel, TFG14 is ImminentPerilCallCancel.
const (
	TFG1  Name = iota // wait for an announcement after probing
	TFG2              // announce the call again
	TFG3              // repeat the probe
	TFG4              // wait for the user to answer a group call
	TFG5              // keep ignoring a call we left
	TFG6              // longest group call
	TFG11             // repeat GROUP CALL EMERGENCY END
	TFG12             // repeat GROUP CALL IMMINENT PERIL END
	TFG13             // an emergency lapses
	TFG14             // an imminent peril lapses
	TFB1              // give a broadcast up
	TFB2              // repeat GROUP CALL BROADCAST
	TFB3              // wait for the user to answer a broadcast
	TFP1              // repeat PRIVATE CALL SETUP REQUEST
	TFP2              // wait for the user to answer a private call
	TFP3              // repeat PRIVATE CALL RELEASE
	TFP4              // repeat PRIVATE CALL ACCEPT
	TFP5              // longest private call
	TFP6              // repeat PRIVATE EMERGENCY CALL CANCEL
	TFP7              // remember an ended call's identifier
	TFP8              // a private emergency lapses
	TFP9              // wait for a manual answer
	TFE1              // another user's alert lapses
	TFE2              // repeat our alert
	T201              // repeat Floor Request
	T203              // the talker's speech has ended
	T204              // repeat Floor Queue Position Request
	T205              // repeat Floor Granted
	T206              // talk time until the warning
	T207              // talk time after the warning
	T230              // inactivity
	T233              // time to press when our turn has come
	nameCount
)

// Counter is one of the standard's counters. Each limits the transmissions of a
// message, the first included.
type Counter uint8

// The counters.
const (
	CFG11 Counter = iota // GROUP CALL EMERGENCY END
	CFG12                // GROUP CALL IMMINENT PERIL END
	CFP1                 // PRIVATE CALL SETUP REQUEST
	CFP3                 // PRIVATE CALL RELEASE
	CFP4                 // PRIVATE CALL ACCEPT
	CFP6                 // PRIVATE EMERGENCY CALL CANCEL
	C201                 // Floor Request
	C204                 // Floor Queue Position Request
	C205                 // Floor Granted
	counterCount
)

// Ranges of the configuration leaves in TS 24.483, for timers with no maximum of their own.
const (
	maxMillisecondLeaf = 65535 * time.Millisecond
	maxSecondLeaf      = 65535 * time.Second
	maxCounterLeaf     = 255
)

// TFG6, TFG13, TFG14, TFP5 and TFP8 come from group or service configuration in
// the standard; their defaults here are ours.
var timerSpecs = [nameCount]struct {
	name          string
	standard, max time.Duration
}{
	TFG1:  {"TFG1", 150 * time.Millisecond, maxMillisecondLeaf},
	TFG2:  {"TFG2", 10 * time.Second, maxMillisecondLeaf},
	TFG3:  {"TFG3", 40 * time.Millisecond, maxMillisecondLeaf},
	TFG4:  {"TFG4", 30 * time.Second, time.Minute},
	TFG5:  {"TFG5", 30 * time.Second, 255 * time.Second},
	TFG6:  {"TFG6", maxSecondLeaf, maxSecondLeaf},
	TFG11: {"TFG11", time.Second, maxMillisecondLeaf},
	TFG12: {"TFG12", time.Second, maxMillisecondLeaf},
	TFG13: {"TFG13", time.Hour, maxSecondLeaf},
	TFG14: {"TFG14", time.Hour, maxSecondLeaf},
	TFB1:  {"TFB1", 300 * time.Second, 600 * time.Second},
	TFB2:  {"TFB2", 3 * time.Second, 10 * time.Second},
	TFB3:  {"TFB3", 30 * time.Second, time.Minute},
	TFP1:  {"TFP1", 40 * time.Millisecond, maxMillisecondLeaf},
	TFP2:  {"TFP2", 30 * time.Second, time.Minute},
	TFP3:  {"TFP3", 40 * time.Millisecond, maxMillisecondLeaf},
	TFP4:  {"TFP4", 40 * time.Millisecond, maxMillisecondLeaf},
	TFP5:  {"TFP5", time.Hour, maxSecondLeaf},
	TFP6:  {"TFP6", 40 * time.Millisecond, maxMillisecondLeaf},
	TFP7:  {"TFP7", time.Second, 255 * time.Second},
	TFP8:  {"TFP8", time.Hour, maxSecondLeaf},
	TFP9:  {"TFP9", 30 * time.Second, time.Minute},
	TFE1:  {"TFE1", 30 * time.Second, time.Minute},
	TFE2:  {"TFE2", 5 * time.Second, 10 * time.Second},
	T201:  {"T201", 40 * time.Millisecond, maxMillisecondLeaf},
	T203:  {"T203", 4 * time.Second, 6 * time.Second},
	T204:  {"T204", 80 * time.Millisecond, maxMillisecondLeaf},
	T205:  {"T205", 80 * time.Millisecond, maxMillisecondLeaf},
	T206:  {"T206", 27 * time.Second, maxSecondLeaf},
	T207:  {"T207", 3 * time.Second, maxSecondLeaf},
	T230:  {"T230", 600 * time.Second, maxSecondLeaf},
	T233:  {"T233", 3 * time.Second, 5 * time.Second},
}

var counterSpecs = [counterCount]struct {
	name     string
	standard int
}{
	CFG11: {"CFG11", 5}, CFG12: {"CFG12", 5},
	CFP1: {"CFP1", 3}, CFP3: {"CFP3", 3}, CFP4: {"CFP4", 3}, CFP6: {"CFP6", 3},
	C201: {"C201", 3}, C204: {"C204", 3}, C205: {"C205", 4},
}

// String returns the timer's name in the standard.
func (n Name) String() string { return timerSpecs[n].name }

// String returns the counter's name in the standard.
func (c Counter) String() string { return counterSpecs[c].name }

// Names lists every timer.
func Names() []Name { return upTo(nameCount) }

// Counters lists every counter.
func Counters() []Counter { return upTo(counterCount) }

func upTo[T ~uint8](count T) []T {
	all := make([]T, count)
	for i := range all {
		all[i] = T(i)
	}
	return all
}
