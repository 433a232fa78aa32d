package control

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/mcptt-go/mcptt/internal/api"
)

const statusRequest = `{"jsonrpc":"2.0","id":"alive","method":"status"}` + "\n"

var badRequests = []struct {
	name, line, id string
	code           int
	text           string
}{
	{"words", `status`, "null", -32700, "not JSON"},
	{"cut short", `{"jsonrpc":"2.0","id":1,`, "null", -32700, "not JSON"},
	{"not UTF-8", "{\"jsonrpc\":\"2.0\",\"id\":\"\xff\",\"method\":\"status\"}", "null", -32700, "not JSON"},
	{"batch", `[{"jsonrpc":"2.0","id":1,"method":"status"}]`, "null", -32600, "one object"},
	{"no version", `{"id":1,"method":"status"}`, "1", -32600, `"2.0"`},
	{"no method", `{"jsonrpc":"2.0","id":1}`, "1", -32600, `"method"`},
	{"object as id", `{"jsonrpc":"2.0","id":{},"method":"status"}`, "null", -32600, `"id"`},
	{"unknown method", `{"jsonrpc":"2.0","id":"a","method":"shout"}`, `"a"`, -32601, "shout"},
	{"unknown parameter", `{"jsonrpc":"2.0","id":1,"method":"call","params":{"traget":"ops"}}`, "1", -32602, "traget"},
	{
		"wrong type", `{"jsonrpc":"2.0","id":1,"method":"call","params":{"target":7}}`,
		"1", -32602, "target cannot be a JSON number",
	},
	{"by position", `{"jsonrpc":"2.0","id":1,"method":"call","params":["ops"]}`, "1", -32602, "array"},
	{"wrong value", `{"jsonrpc":"2.0","id":1,"method":"volume","params":{"percent":-1}}`, "1", -32602, "volume"},
	{"half a sample", `{"jsonrpc":"2.0","id":1,"method":"say","params":{"audio":"AAAA"}}`, "1", -32602, "16-bit"},
	{"refusal", `{"jsonrpc":"2.0","id":1,"method":"call","params":{"target":"refused"}}`, "1", 1, "the floor is taken"},
	{"long line", strings.Repeat("x", 3*MaxLine), "null", -32600, "longer than"},
	{"long padding", strings.Repeat(" ", 2*MaxLine) + strings.TrimSpace(statusRequest), "null", -32600, "longer than"},
}

func TestBadRequestGetsAnErrorAndTheConnectionLives(t *testing.T) {
	for _, bad := range badRequests {
		t.Run(bad.name, func(t *testing.T) {
			c := newBench(t).raw()
			c.send(bad.line + "\n" + statusRequest)
			m := c.next()
			isRightError := m.Error != nil && m.Error.Code == bad.code && strings.Contains(m.Error.Message, bad.text)
			if string(m.ID) != bad.id || m.Result != nil || !isRightError {
				t.Fatalf("got id %s and error %#v; want %s, %d and %q", m.ID, m.Error, bad.id, bad.code, bad.text)
			}
			c.wantResult(`"alive"`)
		})
	}
}

func TestNotificationsAreCarriedOutInOrderAndNotAnswered(t *testing.T) {
	b := newBench(t)
	c := b.raw()
	pair := `{"jsonrpc":"2.0","method":"ptt.press"}` + "\r\n\n" + `{"jsonrpc":"2.0","method":"ptt.release"}` + "\n"
	c.send(strings.Repeat(pair, maxPending) + statusRequest)
	c.wantResult(`"alive"`)
	var got []api.Method
	for _, cmd := range b.radio.given() {
		got = append(got, cmd.Method)
	}
	if !slices.Equal(got, slices.Repeat([]api.Method{api.DoPress, api.DoRelease}, maxPending)) {
		t.Errorf("the radio was given %v", got)
	}
}

func TestLongSpeechArrivesWhole(t *testing.T) {
	b := newBench(t)
	speech := make([]int16, 2*audioChunk+1)
	for i := range speech {
		speech[i] = int16(i / 3)
	}
	if _, err := b.client().Do(t.Context(), &api.Command{Method: api.DoSay, Speech: speech}, false); err != nil {
		t.Fatal(err)
	}
	if given := b.radio.given(); len(given) != 1 || !slices.Equal(given[0].Speech, speech) {
		t.Errorf("the radio was given %d commands, not one with the speech", len(given))
	}
}

func TestSpeechBeyondTheTalkLimitIsRefused(t *testing.T) {
	b := newBench(t)
	_, err := b.client().Do(t.Context(), &api.Command{Method: api.DoSay, Speech: make([]int16, 160_001)}, false)
	if e, ok := errors.AsType[*Error](err); !ok || e.Code != CodeInvalidParams || len(b.radio.given()) > 0 {
		t.Errorf("got %v, and the radio was given %d commands", err, len(b.radio.given()))
	}
}

func TestFailedSayLeavesNoSpeechForTheNext(t *testing.T) {
	b := newBench(t)
	c := b.raw()
	c.send(`{"jsonrpc":"2.0","method":"say","params":{"audio":"AQA=","more":true}}
{"jsonrpc":"2.0","method":"say","params":{"audio":"not base64"}}
{"jsonrpc":"2.0","id":1,"method":"say","params":{"audio":"AgA="}}
`)
	c.wantResult("1")
	if got := b.radio.given()[0].Speech; !slices.Equal(got, []int16{2}) {
		t.Errorf("the radio spoke %v, want [2]", got)
	}
}

// FuzzRequest checks that any line gets at most one well-formed response, and gives back its place.
func FuzzRequest(f *testing.F) {
	for _, bad := range badRequests {
		f.Add([]byte(bad.line[:min(len(bad.line), 200)]))
	}
	f.Add([]byte(statusRequest))
	f.Add([]byte(`{"jsonrpc":"2.0","id":1,"method":"events","params":{"trace":true}}`))
	f.Add([]byte(`{"jsonrpc":"2.0","method":"location","params":{"latitude":1,"longitude":2}}`))
	f.Fuzz(func(t *testing.T, line []byte) {
		c := newConnection(&Server{Radio: &fakeRadio{}}, nil, 1)
		c.reserve(t.Context())
		c.handle(t.Context(), line)
		var out bytes.Buffer
		if err := c.outbox.flush(&out); err != nil || len(c.pending) > 0 {
			t.Fatalf("error %v, with %d places taken", err, len(c.pending))
		}
		var request, response message
		if out.Len() == 0 {
			if json.Unmarshal(bytes.TrimPrefix(line, []byte("\ufeff")), &request) != nil || request.ID != nil {
				t.Fatal("no response, though it is not a notification")
			}
			return
		}
		isJSON := json.Unmarshal(out.Bytes(), &response) == nil && utf8.Valid(out.Bytes())
		hasOneOutcome := (response.Error == nil) != (response.Result == nil)
		if !isJSON || response.ID == nil || !hasOneOutcome {
			t.Fatalf("the response is %q", &out)
		}
	})
}
