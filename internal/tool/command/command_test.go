package command

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/internal/api"
)

func TestWordsBecomeCommands(t *testing.T) {
	for line, want := range map[string]api.Command{
		"call ops --emergency":           {Method: api.DoCall, Target: "ops", Type: api.Emergency},
		"private bob carol --via Server": {Method: api.DoPrivate, Target: "bob", Users: []string{"carol"}, Via: api.Server},
		"adhoc bob,carol dave":           {Method: api.DoAdhoc, Users: []string{"bob", "carol", "dave"}},
		"participants":                   {Method: api.DoParticipants},
		"participants add erin":          {Method: api.DoAddParticipants, Users: []string{"erin"}},
		"upgrade Imminent-Peril":         {Method: api.DoUpgrade, Type: api.ImminentPeril},
		"location -33.9, 18.4":           {Method: api.DoLocation, Latitude: new(-33.9), Longitude: new(18.4)},
		"volume 150%":                    {Method: api.DoVolume, Percent: new(150)},
	} {
		got, err := Parse(strings.Fields(line))
		if err != nil {
			t.Errorf("%s: %v", line, err)
		} else if diff := cmp.Diff(want, got.Command); diff != "" {
			t.Errorf("%s (-want +got):\n%s", line, diff)
		}
	}
}

func TestOnlyTalkHoldsTheButton(t *testing.T) {
	for line, want := range map[string]bool{"talk": true, "ptt press": false} {
		got, err := Parse(strings.Fields(line))
		if err != nil || got.Method != api.DoPress || got.Hold != want {
			t.Errorf("%s gives %+v, %v", line, got, err)
		}
	}
}

func TestAMistakeIsExplainedInOneLine(t *testing.T) {
	for line, want := range map[string]string{
		"cal":                               "Did you mean this? call",
		"ptt":                               "press or release",
		"select":                            "usage: select GROUP",
		"replay twice":                      "usage: replay",
		"private":                           "--alias NAME",
		"call --emergency --imminent-peril": "not both",
		"volume loud":                       "not a whole number",
		"location north east":               "decimal degrees",
	} {
		_, err := Parse(strings.Fields(line))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s: got %v, want %s", line, err, want)
		}
	}
}

// Request.set panics at a name that it does not know.
func TestEveryArgumentOfEveryVerbIsKnown(t *testing.T) {
	for _, v := range verbs {
		var words []string
		for _, word := range strings.Fields(v.use) {
			switch {
			case strings.Contains(word, "|"):
				word = "emergency"
			case strings.HasPrefix(word, "LIST"):
				word = "tag:medic"
			case word != strings.ToLower(word):
				word = "1"
			}
			words = append(words, word)
		}
		if got, err := Parse(words); err != nil || got.Method != v.method {
			t.Errorf("%q gives %+v, %v", words, got, err)
		}
	}
}
