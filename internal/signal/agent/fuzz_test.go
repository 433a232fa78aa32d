package agent

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
)

const (
	withSDP   = " | Content-Type: application/sdp"
	withTimer = " | Supported: timer | Session-Expires: 90"
)

// vocabulary is the steps that a fuzzed sequence is made of.
var vocabulary = []string{
	"user calls", "user hangs up", "user rings", "user accepts", "user refuses",
	"user changes", "user allows", "user forbids", "user sends MESSAGE", "user responds 200",
	"user subscribes", "user fetches", "user unsubscribes", "state changes", "state ends",

	"time passes 600ms", "time passes 8s", "time passes 61s", "flow closes",

	"peer answers INVITE 100", "peer answers INVITE 180", "peer answers INVITE 200", "peer answers INVITE 401",
	"peer answers INVITE 407", "peer answers INVITE 481", "peer answers INVITE 486", "peer answers INVITE 491",
	"peer answers INVITE 200" + withTimer, "peer answers INVITE 200" + withTimer + ";refresher=uas",
	"peer answers INVITE 100 late", "peer answers INVITE 200 late", "peer answers INVITE 401 late",
	"peer answers CANCEL 200", "peer answers BYE 200", "peer answers BYE 401",
	"peer answers UPDATE 200", "peer answers UPDATE 405", "peer answers UPDATE 481",
	"peer answers MESSAGE 100", "peer answers MESSAGE 200", "peer answers MESSAGE 401",
	"peer answers SUBSCRIBE 200 | Expires: 10", "peer answers SUBSCRIBE 401", "peer answers SUBSCRIBE 403",
	"peer answers NOTIFY 200", "peer answers NOTIFY 481",

	"peer starts INVITE", "peer starts INVITE" + withTimer, "peer starts MESSAGE",
	"peer starts SUBSCRIBE | Expires: 30", "peer starts SUBSCRIBE | Expires: 0",
	"peer acks", "peer cancels", "peer sends BYE", "peer sends INVITE", "peer sends INVITE stale",
	"peer sends UPDATE" + withTimer, "peer sends UPDATE" + withSDP, "peer sends INFO",
	"peer sends NOTIFY", "peer sends NOTIFY | Subscription-State: terminated", "peer sends SUBSCRIBE | Expires: 0",
	"peer repeats INVITE", "peer repeats ACK", "peer repeats BYE", "peer repeats MESSAGE",
	"peer forks INVITE", "peer forks MESSAGE", "peer sends BYE astray",
}

// maxSteps bounds the time that one sequence takes.
const maxSteps = 100

// playSequence takes a step of the vocabulary for each byte, and checks the invariants. A failure prints its script.
func playSequence(t testing.TB, reliable bool, sequence []byte) {
	network := UDP
	if reliable {
		network = TCP
	}
	r := newRig(t, network)
	for _, b := range sequence[:min(len(sequence), maxSteps)] {
		r.step(vocabulary[int(b)%len(vocabulary)])
	}
	r.finish()
}

// seeds are written as steps, since the meaning of a byte changes with the vocabulary.
var seeds = [][]string{
	{"user calls", "peer answers INVITE 200", "user hangs up"},
	{"peer starts INVITE", "user accepts", "peer acks", "peer sends BYE"},

	// The rest have each shown a fault.
	// A CANCEL was made from the transaction that a challenge had ended, and the program panicked.
	{"user calls", "peer answers INVITE 100", "peer answers INVITE 401", "user hangs up"},
	{"user calls", "peer answers INVITE 100", "peer answers INVITE 407"},
	// An INVITE that was ringing was never withdrawn, or the peer was left in the call.
	{"user calls", "peer answers INVITE 100", "peer sends BYE"},
	{"user calls", "peer sends BYE astray", "peer answers INVITE 200"},
	{"user calls", "peer answers INVITE 200", "peer sends BYE astray"},
	// The copy of an INVITE took the place of its transaction, and the BYE waited for ever for an ACK.
	{"peer starts INVITE", "user accepts", "peer forks INVITE", "user hangs up"},
	// An UPDATE was never answered, or the handler was never told that the session was ready.
	{"user calls", "peer answers INVITE 200", "peer sends UPDATE" + withSDP, "user hangs up"},
	{"peer starts INVITE", "user accepts", "peer sends UPDATE" + withSDP},
}

// FuzzSequences feeds the agent sequences of messages, timeouts and user actions.
func FuzzSequences(f *testing.F) {
	for _, steps := range seeds {
		var sequence []byte
		for _, step := range steps {
			index := slices.Index(vocabulary, step)
			if index < 0 {
				f.Fatalf("%q is not in the vocabulary", step)
			}
			sequence = append(sequence, byte(index))
		}
		f.Add(false, sequence)
		f.Add(true, sequence)
	}
	f.Fuzz(func(t *testing.T, reliable bool, sequence []byte) { playSequence(t, reliable, sequence) })
}

func randomSequence(seed uint64) []byte {
	random := rand.New(rand.NewPCG(seed, 0))
	sequence := make([]byte, maxSteps)
	for i := range sequence {
		sequence[i] = byte(random.IntN(len(vocabulary)))
	}
	return sequence
}

func TestRandomSequencesKeepTheInvariants(t *testing.T) {
	for seed := range uint64(20) {
		playSequence(t, seed%2 == 0, randomSequence(seed))
	}
}

// The invariants follow. Every script and every fuzzed sequence is held to them, and to those of rig.finish and of call.

// checkStep holds after each step.
func (r *rig) checkStep() {
	calls := 0
	if r.inCall() {
		calls = 1
	}
	if r.agent.Sessions() != calls {
		r.fail("the agent counts %d sessions, and the user has %d", r.agent.Sessions(), calls)
	}
	if !r.inCall() {
		return
	}
	c := r.call
	if !c.session.IsFree() {
		c.knowsFree = false
	} else if !c.knowsFree {
		r.fail("the session has become free, and its handler has not been told")
	}
}

// checkRequest holds for each request of the agent's that is not a repeat.
func (p *peer) checkRequest(request *sip.Request) {
	statuses := p.answers[branchOf(request)]
	switch request.Method {
	case sip.CANCEL:
		if len(statuses) == 0 || slices.Max(statuses) >= 200 {
			p.rig.fail("CANCEL for an INVITE whose responses are %v", statuses)
		}
	case sip.ACK:
	default:
		for _, earlier := range p.heard {
			if dialogOfRequest(earlier) == dialogOfRequest(request) && earlier.CSeq().SeqNo >= request.CSeq().SeqNo {
				p.rig.fail("%v follows %v", request.CSeq(), earlier.CSeq())
			}
		}
	}
	if request.IsInvite() && !request.To().Params.Has("tag") && !p.rig.inCall() {
		p.rig.fail("a call is placed after its end")
	}
}

// checkAcknowledged holds after the peer's final response to an INVITE whose transaction the agent still has.
func (p *peer) checkAcknowledged() {
	if !slices.ContainsFunc(p.rig.effects, func(e effect) bool { return strings.HasPrefix(e.what, "sent ACK") }) {
		p.rig.fail("a final response to an INVITE is not acknowledged")
	}
}

// checkEnd holds once the user has ended everything: the peer waits for no response, and is left in no call.
func (p *peer) checkEnd() {
	for _, request := range p.said {
		if request.method != "ACK" && p.finalResponse(request) == nil {
			p.rig.fail("%s %d has had no final response", request.method, request.sequence)
		}
	}
	for call := range p.calls {
		saidBye := slices.ContainsFunc(p.said, func(r peerRequest) bool {
			return r.method == "BYE" && r.fromTag == peerTag && call == dialogKey{r.callID, r.agentTag}
		})
		heardBye := slices.ContainsFunc(p.requests("BYE"), func(r *sip.Request) bool { return dialogOfRequest(r) == call })
		if !saidBye && !heardBye {
			p.rig.fail("the peer is left in the call %s", call.callID)
		}
	}
}
