package body

import (
	"strings"
	"testing"
)

// sdpOf returns a description with some lines, which " | " separates.
func sdpOf(version, lines string) string {
	return "v=0\r\no=- 5 " + version + " IN IP4 192.0.2.1\r\n" + strings.ReplaceAll(lines, " | ", "\r\n") + "\r\n"
}

const (
	ourSpeech = "m=audio 4000 RTP/AVP 96"
	ourFloor  = "m=application 4002 udp MCPTT"
)

func TestAnAnswerFollowsItsOffer(t *testing.T) {
	const ours = ourSpeech + " | " + ourFloor + " | a=fmtp:MCPTT mc_queueing;mc_priority=3;mc_granted"
	for name, test := range map[string]struct{ offer, want string }{
		"streams keep their places": {
			"m=video 7 RTP/AVP 31 | m=application 8 udp MCPTT | m=audio 9 RTP/AVP 96",
			"m=video 0 RTP/AVP 31 | " + ourFloor + " | " + ourSpeech,
		},
		"none is added":       {"m=audio 9 RTP/AVP 96", ourSpeech},
		"a refusal":           {"m=audio 9 RTP/AVP 96 | m=application 0 udp MCPTT", ourSpeech + " | m=application 0 udp MCPTT"},
		"hold of a stream":    {"m=audio 9 RTP/AVP 96 | a=sendonly", ourSpeech + " | a=recvonly"},
		"hold of the session": {"a=inactive | m=audio 9 RTP/AVP 96", ourSpeech + " | a=inactive"},
		"the stream counts":   {"a=inactive | m=audio 9 RTP/AVP 96 | a=sendrecv", ourSpeech},
		"only offered parameters": {
			"m=audio 9 RTP/AVP 96 | m=application 8 udp MCPTT | a=fmtp:MCPTT mc_priority=5:mc_granted",
			ourSpeech + " | " + ourFloor + " | a=fmtp:MCPTT mc_priority=3;mc_granted",
		},
	} {
		var n Negotiation
		if got := n.Answer(sdpOf("9", test.offer), sdpOf("0", ours)); got != sdpOf("1", test.want) {
			t.Errorf("%s:\n%s", name, got)
		}
	}
}

func TestTheVersionRisesWithEachChangeAndNoStreamMoves(t *testing.T) {
	var n Negotiation
	n.Answer(sdpOf("9", "m=video 7 RTP/AVP 31 | m=audio 9 RTP/AVP 96"), sdpOf("0", ourSpeech))
	const video = "m=video 0 RTP/AVP 31 | "
	for _, step := range []struct{ wanted, version, sent string }{
		{ourSpeech, "1", video + ourSpeech},
		{ourFloor + " | " + ourSpeech, "2", video + ourSpeech + " | " + ourFloor},
		{ourSpeech, "3", video + ourSpeech + " | m=application 0 udp MCPTT"},
	} {
		if got := n.Offer(sdpOf("0", step.wanted)); got != sdpOf(step.version, step.sent) {
			t.Errorf("for %q:\n%s", step.wanted, got)
		}
	}
}

func TestARefreshDoesNotAskForTheFloorAgain(t *testing.T) {
	var n Negotiation
	n.Offer(sdpOf("0", ourFloor+" | a=fmtp:MCPTT mc_queueing;mc_implicit_request"))
	if got := n.Current(); got != sdpOf("0", ourFloor+" | a=fmtp:MCPTT mc_queueing") {
		t.Error(got)
	}
}
