package criteria

import (
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
)

func TestWhoIsChosen(t *testing.T) {
	// A thousandth of a degree on the equator is 111 m.
	u := &User{Tags: []string{"medic"}, Aliases: []string{"sip:duty@north"}, Location: &api.Location{Longitude: 179.9995}}
	for list, want := range map[string]bool{
		"tag:medic": true, "tag:x , TAG : Medic ,": true, "tag:med": false, "tag:driver,tag:medic": true, "tag:duty": false,
		"alias:Duty": true, "alias:sip:duty@north": true, "alias:duty@south": false, "alias:medic": false,
		"near:0.001/179.9995/112": true, "near:0.001/179.9995/110m": false, "near:0/-179.9995/112": true, "near:0/0/1000": false,
	} {
		if c, err := Parse(list, "north"); err != nil || c.Choose(u) != want || c.Choose(&User{}) {
			t.Errorf("%q: %v, chosen: %v", list, err, c.Choose(u))
		}
	}
}

func TestBadCriteriaAreNamed(t *testing.T) {
	for words, lists := range map[string][]string{
		"is empty":           {"", " , "},
		"is not a criterion": {"medic", "tag:", "alias:", "tag:medic,rank:captain"},
		"is not near:": {
			"near:", "near:1/2", "near:1/2/3/4", "near:91/0/1", "near:0/181/1", "near:0/0/0", "near:NaN/0/1", "near:0/0/far",
			"near:48,1/11,5/500",
		},
		"there are more than 32": {strings.Repeat("tag:a,", 32) + "tag:a", "tag:" + strings.Repeat("a", api.MaxCriteria)},
	} {
		for _, list := range lists {
			if c, err := Parse(list, "north"); c != nil || err == nil || !strings.Contains(err.Error(), words) {
				t.Errorf("%.40q: %v", list, err)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, list := range []string{"tag:medic, alias:duty@south", "near:48.1/11.5/500m", "rank:\r\n", ","} {
		f.Add(list)
	}
	f.Fuzz(func(t *testing.T, list string) {
		c, err := Parse(list, "north")
		if (err == nil) != (len(c) > 0) || len(c) > maxCriteria || c.Choose(&User{}) {
			t.Fatalf("%d criteria, %v", len(c), err)
		}
		if err != nil && strings.ContainsAny(err.Error(), "\r\n") { // it goes into a Warning header
			t.Fatalf("%q", err)
		}
	})
}
