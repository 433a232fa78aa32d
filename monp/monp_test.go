package monp

import (
	"bytes"
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/internal/lab/vectors"
)

type vectorFields struct {
	Type         Type             `json:"type"`
	TypeName     string           `json:"type_name"`
	CallID       uint16           `json:"call_id"`
	CallType     CallType         `json:"call_type"`
	Mode         CommencementMode `json:"commencement_mode"`
	Reason       Reason           `json:"reason"`
	Refresh      uint16           `json:"refresh_interval_ms"`
	Start        int64            `json:"call_start_time"`
	Changed      int64            `json:"last_call_type_change_time"`
	Group        string           `json:"group_id"`
	Originator   string           `json:"originating_user_id"`
	Sender       string           `json:"sending_user_id"`
	ChangedBy    string           `json:"last_user_to_change_call_type"`
	Caller       string           `json:"caller_id"`
	Callee       string           `json:"callee_id"`
	Organization string           `json:"organization_name"`
	SDP          string           `json:"sdp"`
	Confirm      bool             `json:"confirm_mode"`
	Response     bool             `json:"probe_response"`
	Location     vectors.Hex      `json:"user_location_hex"`
	Payload      vectors.Hex      `json:"payload_hex"`
}

func (f *vectorFields) message() Message {
	return Message{
		f.Type, f.CallID, f.CallType, f.Mode, f.Reason, f.Refresh, f.Start, f.Changed, f.Group, f.Originator, f.Sender,
		f.ChangedBy, f.Caller, f.Callee, f.Organization, f.SDP, f.Confirm, f.Response, f.Location, f.Payload, nil,
	}
}

func load(tb testing.TB) []vectors.Vector[vectorFields] {
	return vectors.Load[vectorFields](tb, "../testdata/vectors/monp.json")
}

func TestVectors(t *testing.T) {
	classes := map[string]error{
		"": nil, "too_short": ErrTooShort, "unknown_message_type": ErrUnknownMessageType,
		"reserved_value": ErrReservedValue, "invalid_mandatory_ie": ErrInvalidMandatoryIE,
	}
	for _, v := range load(t) {
		t.Run(v.Name, func(t *testing.T) {
			got, err := Parse(v.Bytes)
			if !errors.Is(err, classes[v.Error]) {
				t.Fatalf("error %v, want class %q", err, v.Error)
			}
			want := v.Fields.message()
			if diff := cmp.Diff(want, got); diff != "" {
				t.Errorf("decoded (-want +got):\n%s", diff)
			}
			if v.Error == "" && got.Type.String() != v.Fields.TypeName {
				t.Errorf("named %q, want %q", got.Type, v.Fields.TypeName)
			}
			if v.Error != "" || v.DecodeOnly {
				return
			}
			if b, err := want.AppendBinary(nil); err != nil || !bytes.Equal(b, v.Bytes) {
				t.Errorf("encoded %x, %v; want %x", b, err, v.Bytes)
			}
		})
	}
}

func TestEveryCutInTheMandatoryPartFails(t *testing.T) {
	for _, v := range load(t) {
		m := v.Fields.message()
		if v.Error != "" || v.DecodeOnly || m.Payload != nil || m.UserLocation != nil || m.ConfirmMode || m.ProbeResponse {
			continue
		}
		for n := range v.Bytes {
			if _, err := Parse(v.Bytes[:n]); !errors.Is(err, ErrTooShort) {
				t.Errorf("%s cut to %d octets: %v", v.Name, n, err)
			}
		}
	}
}

func TestListOfEmergencies(t *testing.T) {
	const end = "\x04\x00\x07\x00\x00\x00\x01\x01\x00\x01d\x00\x01g\x00\x01o"
	const list = "\x7f\x00\x11\x00\x00\x00\x01\x00\x00\x02al\x01\x00\x00\x00\x02\x01\x01b"
	want := Message{
		Type: GroupCallEmergencyEnd, CallID: 7, LastCallTypeChangeTime: 257, LastUserToChangeCallType: "d",
		GroupID: "g", OriginatingUserID: "o",
		Emergencies: []Emergency{{"al", 256, false}, {"b", 1<<32 + 2, true}},
	}
	if b, err := want.AppendBinary(nil); err != nil || string(b) != end+list {
		t.Errorf("encoded %x, %v", b, err)
	}
	if got, err := Parse([]byte(end + list)); err != nil || !cmp.Equal(want, got) {
		t.Errorf("decoded %+v, %v", got, err)
	}
	// A list that is cut short, or has an empty or overlong ID, costs only itself.
	want.Emergencies = nil
	for _, broken := range []string{
		list[:len(list)-1],
		"\x7f\x00\x07\x00\x00\x00\x01\x00\x00\x00",
		"\x7f\x00\x08\x00\x00\x00\x01\x00\x00\x02a",
		"\x7f\x00\x01\x00",
	} {
		if got, err := Parse([]byte(end + broken)); err != nil || !cmp.Equal(want, got) {
			t.Errorf("%x gives %+v, %v", broken, got, err)
		}
	}
}

func TestErrorNamesOffsetAndElement(t *testing.T) {
	_, err := Parse([]byte{0x02, 0x12, 0x34, 0x07})
	if want := "offset 3, Call type: the value is reserved or out of range"; err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestInvalidMessagesAreNotEncoded(t *testing.T) {
	for name, m := range map[string]Message{
		"no type":         {},
		"no group":        {Type: GroupCallProbe},
		"no organization": {Type: GroupEmergencyAlert, GroupID: "g", OriginatingUserID: "u"},
		"time before 1970": {
			Type: GroupCallEmergencyEnd, LastCallTypeChangeTime: -1, LastUserToChangeCallType: "u",
			GroupID: "g", OriginatingUserID: "u",
		},
	} {
		if b, err := m.AppendBinary(nil); err == nil {
			t.Errorf("%s: encoded as %x", name, b)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, v := range load(f) {
		f.Add([]byte(v.Bytes))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := Parse(b)
		if err != nil || m.Type == GroupEmergencyAlert && m.OrganizationName == "" {
			return
		}
		encoded, err := m.AppendBinary(nil)
		if err != nil {
			t.Fatalf("cannot encode what was parsed: %v", err)
		}
		if again, err := Parse(encoded); err != nil || !cmp.Equal(m, again) {
			t.Fatalf("changed on the way: %v\n%s", err, cmp.Diff(m, again))
		}
	})
}
