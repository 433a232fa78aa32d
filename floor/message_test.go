package floor

import (
	"bytes"
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/internal/lab/vectors"
)

type vectorMessage struct {
	Type     Type   `json:"type"`
	TypeName string `json:"type_name"`
	Ack      bool   `json:"ack_required"`
	SSRC     uint32 `json:"ssrc"`
	Items    []struct {
		ID        uint8     `json:"id"`
		Raw       *string   `json:"raw_hex"`
		Priority  uint8     `json:"priority"`
		Position  uint8     `json:"position"`
		Duration  uint16    `json:"duration_s"`
		Cause     Cause     `json:"cause"`
		Phrase    string    `json:"phrase"`
		User      string    `json:"user_id"`
		Queued    string    `json:"queued_user_id"`
		Indicator Indicator `json:"indicator"`
		SSRC      uint32    `json:"ssrc"`
	} `json:"items"`
}

func (v *vectorMessage) message() Message {
	m := Message{Type: v.Type, AckRequired: v.Ack, Sender: v.SSRC}
	for i := 0; i < len(v.Items); i++ {
		item := v.Items[i]
		if item.Raw != nil {
			continue
		}
		if m.Fields.Has(FieldQueueSize) && item.ID == 14 {
			user, info := v.Items[i+1], v.Items[i+2]
			m.Queue = append(m.Queue, QueueEntry{item.SSRC, user.Queued, QueueInfo{info.Position, info.Priority}})
			i += 2
			continue
		}
		m.Fields |= 1 << item.ID
		switch item.ID {
		case 0:
			m.Priority = item.Priority
		case 1:
			m.Duration = item.Duration
		case 2:
			m.Cause, m.Phrase = item.Cause, item.Phrase
		case 3:
			m.QueueInfo = QueueInfo{item.Position, item.Priority}
		case 6:
			m.UserID = item.User
		case 9:
			m.QueuedUserID = item.Queued
		case 13:
			m.Indicator = item.Indicator
		case 14:
			m.SSRC = item.SSRC
		}
	}
	return m
}

func load(tb testing.TB) []vectors.Vector[[]vectorMessage] {
	return vectors.Load[[]vectorMessage](tb, "../testdata/vectors/floor.json")
}

func TestVectors(t *testing.T) {
	classes := map[string]error{
		"too_short": ErrTooShort, "bad_header": ErrBadHeader, "not_floor_control": ErrNotFloorControl,
		"unsupported_subtype": ErrUnsupportedSubtype, "field_overrun": ErrFieldOverrun,
	}
	for _, v := range load(t) {
		t.Run(v.Name, func(t *testing.T) {
			got, err := Parse(v.Bytes)
			if !v.DecodeOnly && !errors.Is(err, classes[v.Error]) {
				t.Fatalf("error %v, want class %q", err, v.Error)
			}
			var want []Message
			var encoded []byte
			for _, fields := range v.Fields {
				m := fields.message()
				if m.Type.String() != fields.TypeName {
					t.Errorf("named %q, want %q", m.Type, fields.TypeName)
				}
				encoded, err = m.AppendBinary(encoded)
				if err != nil {
					t.Fatal(err)
				}
				want = append(want, m)
			}
			if diff := cmp.Diff(want, got); diff != "" {
				t.Errorf("decoded (-want +got):\n%s", diff)
			}
			if v.Error == "" && !v.DecodeOnly && !bytes.Equal(encoded, v.Bytes) {
				t.Errorf("encoded %x, want %x", encoded, v.Bytes)
			}
		})
	}
}

func TestEveryCutFails(t *testing.T) {
	for _, v := range load(t) {
		if len(v.Fields) != 1 || v.DecodeOnly {
			continue
		}
		for n := range v.Bytes {
			if got, err := Parse(v.Bytes[:n]); len(got) != 0 || !errors.Is(err, ErrTooShort) {
				t.Errorf("%s cut to %d octets: %v, %v", v.Name, n, got, err)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, v := range load(f) {
		f.Add([]byte(v.Bytes))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		messages, _ := Parse(b)
		for _, m := range messages {
			m.AckRequired = false
			encoded, err := m.AppendBinary(nil)
			if err != nil {
				t.Fatalf("cannot encode what was parsed: %v", err)
			}
			if again, err := Parse(encoded); err != nil || !cmp.Equal([]Message{m}, again) {
				t.Fatalf("changed on the way: %v\n%s", err, cmp.Diff([]Message{m}, again))
			}
		}
	})
}
