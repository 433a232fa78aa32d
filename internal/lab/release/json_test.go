//go:build release

package release

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
)

func TestJSONKeepsItsShape(t *testing.T) {
	forEveryRelease(t, func(t *testing.T, released build) {
		shapeOf := func(b build) []string {
			s := newSite(t, released)
			alice, bob := s.start(b, "alice"), s.start(b, "bob")
			bob.do("private", "alice")
			return alice.shapeOf(b, "location 1 2", "alert raise", "ptt press ops", "status", "ptt release", "hangup bob")
		}
		requireKept(t, "JSON values", shapeOf(released), shapeOf(present))
	})
}

func TestJSONOfAServerAndItsCallsKeepsItsShape(t *testing.T) {
	sinceSecondRelease(t, func(t *testing.T, released build) {
		shapeOf := func(b build) []string {
			s := newSite(t, released)
			configuration := s.startServer(b, "alice", "bob")
			alice := s.startWithServer(b, "alice", "")
			s.startWithServer(b, "bob", "")
			all := alice.shapeOf(b, "private bob --via server", "status", "hangup bob", "adhoc bob", "participants", "status")
			status := s.run(b.server(), "status", "--json", "--config", configuration)
			return append(all, shape(t, "the server's status", json.RawMessage(status))...)
		}
		requireKept(t, "JSON values", shapeOf(released), shapeOf(present))
	})
}

// shapeOf gives the radio some commands by a build's mcptt, and returns the shape of what they print as JSON.
func (r radio) shapeOf(b build, commands ...string) (all []string) {
	for _, command := range commands {
		out := r.site.run(slices.Concat([]string{b.mcptt(), "--json", "--socket", r.Socket}, strings.Fields(command))...)
		all = append(all, shape(r.site.T, command, json.RawMessage(out))...)
	}
	return all
}

// varies names the fields whose presence differs from run to run: which datagrams were
// dropped, and whether a level has been metered yet.
var varies = []string{"dropped", "level_dbfs"}

// shape lists the path and the kind of every value in some JSON.
func shape(t *testing.T, path string, value json.RawMessage) (all []string) {
	var fields map[string]json.RawMessage
	var items []json.RawMessage
	switch value[0] {
	case '{':
		must(t, json.Unmarshal(value, &fields))
	case '[':
		must(t, json.Unmarshal(value, &items))
	case '"':
		return []string{path + " as a string"}
	case 't', 'f':
		return []string{path + " as a boolean"}
	default:
		return []string{path + " as a number"}
	}
	for name, field := range fields {
		if !slices.Contains(varies, name) {
			all = append(all, shape(t, path+"."+name, field)...)
		}
	}
	for _, item := range items {
		all = append(all, shape(t, path+"[]", item)...)
	}
	return all
}
