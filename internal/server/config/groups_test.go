package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestBareGroupNameIsTheOneThatARadioMeans(t *testing.T) {
	s := parse(t, head+alice+"groups = [' ops', 'SIP:fire@South', 'ops']\n"+south+
		"[[group]]\nid = 'ops'\nkind = 'Chat'\npartners = []\n")
	if want := []string{"sip:ops@mcptt.local", "sip:fire@south"}; !slices.Equal(s.Users[0].Groups, want) {
		t.Fatalf("her groups are %q", s.Users[0].Groups)
	}
	ops, fire := s.Groups[0], s.Groups[1]
	if !ops.Chat || ops.IsSharedWith("south") || fire.Chat || !fire.IsSharedWith("south") {
		t.Errorf("the groups are %+v and %+v", ops, fire)
	}
}

func TestFaultyGroupsAreNamed(t *testing.T) {
	var many []string
	for i := range MaxGroupsOfUser + 1 {
		many = append(many, fmt.Sprintf("'g%d'", i))
	}
	const inOps = "groups = ['ops']\n"
	for toml, want := range map[string]string{
		"groups = ['ops, medics']\n":                              "quotes of its own",
		"groups = ['']\n":                                         "groups",
		"groups = [" + strings.Join(many, ",") + "]\n":            "more than 128 groups",
		inOps + "[[group]]\nid = 'ops'\n[[group]]\nid = 'ops'\n":  "listed twice",
		inOps + "[[group]]\nid = 'ops'\nkind = 'broadcast'\n":     "prearranged",
		inOps + "[[group]]\nid = 'ops'\npartners = ['nowhere']\n": "no [[partner]] has the domain nowhere",
	} {
		if _, err := Parse("server.toml", head+alice+toml); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: the error is %v, want %q in it", toml, err, want)
		}
	}
}
