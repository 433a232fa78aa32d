package scenario

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/mcptt-go/mcptt/monp"
)

// This file has the JSON format of a reference trace. Our own run of a trace is recorded in the same types.

// trace is one run of NIST's psc-ns3 model of off-network MCPTT.
type trace struct {
	Radios []struct {
		Name     string `json:"name"`
		Settings struct {
			SSRC          uint32 `json:"ssrc"`
			FloorPriority uint8  `json:"floor_priority"`
			QueueCapacity int    `json:"queue_capacity"`
			UserAck       bool   `json:"user_ack"`
			ConfirmMode   bool   `json:"confirm_mode"`
		} `json:"settings"`
	} `json:"radios"`
	Timers        map[string]float64              `json:"timers"`
	EndMS         float64                         `json:"end_ms"`
	Actions       []traceAction                   `json:"actions"`
	Events        []traceEvent                    `json:"events"`
	FinalStates   map[string]map[string]commaList `json:"final_states"`
	SuspectStates []string                        `json:"suspect_final_states"`
}

// traceAction is something that a user does in a trace, or a change of the network.
type traceAction struct {
	AtMS         float64     `json:"at_ms"`
	Radio        string      `json:"radio"`
	Do           string      `json:"do"`
	CallType     string      `json:"call_type"`
	Commencement string      `json:"commencement"`
	To           commaList   `json:"to"`
	Between      []commaList `json:"between"`
	Message      string      `json:"message"`
	Count        int         `json:"count"`
}

// traceEvent is a message that a radio has sent, or a state that one of its machines has entered. Random names what
// varied between the model's runs, and Suspect marks an event that need not be matched.
type traceEvent struct {
	AtMS    float64   `json:"at_ms"`
	Radio   string    `json:"radio"`
	Machine string    `json:"machine"`
	State   commaList `json:"state"`
	Sent    string    `json:"sent"`
	Cause   string    `json:"cause"`
	Random  []string  `json:"random"`
	Suspect bool      `json:"suspect"`
	messageFields

	// Only our own events have these.
	message monp.Message // the message of call control that was sent
	heardBy []string     // the radios that received it
}

func (e *traceEvent) String() string {
	fields := ""
	if e.messageFields != (messageFields{}) {
		fields = fmt.Sprintf(" %+v", e.messageFields)
	}
	return fmt.Sprintf("%.1f ms %s%s%s", e.AtMS, e.Sent, e.State, fields)
}

// messageFields are the fields of a message that a trace shows.
type messageFields struct {
	CallType      string    `json:"call_type"`
	Originator    string    `json:"originator"`
	ConfirmMode   bool      `json:"confirm_mode"`
	ProbeResponse bool      `json:"probe_response"`
	Commencement  string    `json:"commencement"`
	Reason        string    `json:"reason"`
	User          string    `json:"user"`
	Priority      uint8     `json:"priority"`
	Indicator     commaList `json:"indicator"`
	RejectCause   int       `json:"reject_cause"`
	Queue         commaList `json:"queue"`
}

// commaList is a JSON string, or a JSON list of strings joined by commas.
type commaList string

func (w *commaList) UnmarshalJSON(text []byte) error {
	list := []string{""}
	err := json.Unmarshal(text, &list[0])
	if err != nil {
		err = json.Unmarshal(text, &list)
	}
	*w = commaList(strings.Join(list, ","))
	return err
}

func (w commaList) list() []string {
	return strings.FieldsFunc(string(w), func(r rune) bool { return r == ',' })
}
