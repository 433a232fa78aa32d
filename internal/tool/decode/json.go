package decode

import (
	"encoding/json"
	"io"
	"math"
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/radio/describe"
	"github.com/mcptt-go/mcptt/media"
)

// JSON prints an object a line. Scripts rely on the names, which docs/reference/captures.md lists.
type JSON struct{ Out io.Writer }

// jsonHead is the fields that every object begins with.
type jsonHead struct {
	Message  string         `json:"message"`
	Protocol Protocol       `json:"protocol"`
	Packet   int            `json:"packet,omitempty"`
	Time     string         `json:"time,omitempty"`
	From     netip.AddrPort `json:"from,omitzero"`
	To       netip.AddrPort `json:"to,omitzero"`
	User     string         `json:"user,omitempty"`
}

type jsonMessage struct {
	jsonHead
	Fields describe.Fields `json:"fields,omitempty"`
	Note   string          `json:"note,omitempty"`
	Error  *Fault          `json:"error,omitempty"`
}

type jsonTransmission struct {
	jsonHead
	Target      string      `json:"target,omitempty"`
	SSRC        uint32      `json:"ssrc"`
	Codec       media.Codec `json:"codec,omitempty"`
	Length      float64     `json:"duration_ms"`
	Access      *float64    `json:"access_ms,omitempty"`
	Queued      bool        `json:"queued,omitempty"`
	Packets     int         `json:"packets"`
	Lost        int         `json:"lost"`
	LossPercent float64     `json:"loss_percent"`
	LostFrames  int         `json:"lost_frames"`
	Duplicates  int         `json:"duplicates"`
	Jitter      float64     `json:"jitter_ms"`
	LongestGap  float64     `json:"longest_gap_ms"`
	File        string      `json:"file,omitempty"`
}

func newJSONHead(name string, protocol Protocol, o *Origin, user string) jsonHead {
	h := jsonHead{Message: name, Protocol: protocol, Packet: o.Packet, From: o.From, To: o.To, User: user}
	if o.Packet != 0 {
		h.Time = o.Time.UTC().Format("2006-01-02T15:04:05.000000Z")
	}
	return h
}

// Message prints a message's object.
func (j JSON) Message(m *Message) error {
	return json.NewEncoder(j.Out).Encode(jsonMessage{
		jsonHead: newJSONHead(m.Name, m.Protocol, &m.Origin, m.Sender),
		Fields:   m.Fields(),
		Note:     m.Note,
		Error:    m.Fault,
	})
}

// Transmission prints a transmission's object.
func (j JSON) Transmission(t *Transmission) error {
	object := jsonTransmission{
		jsonHead:    newJSONHead(nameTransmission, Speech, &t.Origin, t.Talker),
		Target:      t.Target,
		SSRC:        t.SSRC,
		Codec:       t.Codec,
		Length:      milliseconds(t.Length),
		Queued:      t.Queued,
		Packets:     t.Packets,
		Lost:        t.Lost,
		LossPercent: math.Round(100*t.LossPercent()) / 100,
		LostFrames:  t.LostFrames,
		Duplicates:  t.Duplicates,
		Jitter:      milliseconds(t.Jitter),
		LongestGap:  milliseconds(t.LongestGap),
		File:        t.File,
	}
	if t.Access != nil {
		object.Access = new(milliseconds(*t.Access))
	}
	return json.NewEncoder(j.Out).Encode(object)
}
