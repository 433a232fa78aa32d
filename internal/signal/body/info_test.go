package body

import (
	"strings"
	"testing"
)

func TestAnEmergencyKeepsItsIdentity(t *testing.T) {
	sent := Parts{Info: Info{Emergency: True, EmergencyID: strings.Repeat("e", MaxEmergencyID), Abandoned: True}}
	if got, err := Parse(sent.Marshal()); err != nil || got.Info != sent.Info {
		t.Errorf("got %+v, %v", got.Info, err)
	}
	sent.Info.EmergencyID += "e"
	if _, err := Parse(sent.Marshal()); err == nil {
		t.Error("an ID that is too long was taken")
	}
}
