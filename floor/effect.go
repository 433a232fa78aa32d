package floor

// Effect is something a Machine asks its owner to do or to know: a Send, a Notice
// or a Transition. Later versions may add kinds.
type Effect interface{ floorEffect() }

// Send asks for a message to be sent to everyone in the call.
type Send struct{ Message Message }

// Transition reports a row of the state table that was taken.
type Transition struct {
	From, To State
	Event    string
}

// Notice is what the user, or call control, should be told.
type Notice struct {
	Kind     NoticeKind
	Reason   string // of NoticeDenied and NoticeRevoked
	Talker   Talker // of NoticeTaken
	Position int    // of NoticeQueued
	Code     string // of Reason, for programs: its words may change, but this does not
}

func (Send) floorEffect()       {}
func (Transition) floorEffect() {}
func (Notice) floorEffect()     {}

// reason is why a press has ended, for programs and for people.
type reason struct{ code, words string }

var (
	reasonRival      = reason{"another_talker", "another talker"}
	reasonPreempted  = reason{"pre_empted", "pre-empted"}
	reasonTimeUp     = reason{"time_up", "time up"}
	reasonNoAnswer   = reason{"no_answer", "no answer"}
	reasonTurnMissed = reason{"turn_missed", "turn missed"}
)

func denial(c Cause) reason {
	code := "denied"
	switch c {
	case CauseAnotherHasPermission:
		code = "floor_busy"
	case CauseReceiveOnly:
		code = "receive_only"
	case CauseQueueFull:
		code = "queue_full"
	}
	return reason{code, c.String()}
}

// Talker is whoever has the floor. Speech carries only an SSRC, so after a late
// entry UserID is empty.
type Talker struct {
	SSRC   uint32
	UserID string
}

// NoticeKind says what a Notice is about.
type NoticeKind uint8

// The kinds of notice.
const (
	NoticeGranted    NoticeKind = iota + 1 // only from now on may speech be sent
	NoticeDenied                           // the press has failed; a new request takes a new Press
	NoticeTaken                            // someone else talks
	NoticeIdle                             // nobody talks
	NoticeQueued                           // we wait in the queue
	NoticeTurn                             // press within T233 to talk
	NoticeWarning                          // T207 of talk time is left
	NoticeRevoked                          // we are no longer heard, and the press is over
	NoticeInactive                         // T230 has run out
	NoticeIrregular                        // a rival or an unannounced talker: the group may have been split
	NoticeUnanswered                       // the peer of a private call does not answer our request; a denial follows
)
