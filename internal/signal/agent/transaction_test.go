package agent

import "testing"

// RFC 3261 17.1.1, with our T2 and our limit of 7.5 s.
func TestInviteClientTransaction(t *testing.T) {
	runScripts(t, []scriptTest{
		{"is repeated until it times out", UDP, `
			user calls
			=> sent INVITE 1
			time passes 60s
			=> sent INVITE 1 at 0.5 1.5 2.5 3.5 4.5 5.5 6.5
			=> ended: local 408 at 7.5`},
		{"times out without repeats", TCP, `
			user calls
			=> sent INVITE 1
			time passes 60s
			=> ended: local 408 at 7.5`},
		{"is neither repeated nor timed out after a provisional response", UDP, `
			user calls
			=> sent INVITE 1
			peer answers INVITE 100
			time passes 5m
			peer answers INVITE 180
			=> progress 180
			peer answers INVITE 183
			=> progress 183`},
		{"acknowledges a refusal and its repeats for 32 s, and reports it once", UDP, `
			user calls
			=> sent INVITE 1
			peer answers INVITE 486
			=> sent ACK 1
			=> ended: 486
			time passes 31s
			peer answers INVITE 486
			=> sent ACK 1
			time passes 1s
			peer answers INVITE 486`},
		{"acknowledges each repeat of a 200, and ignores a provisional response after it", UDP, calling + `
			peer answers INVITE 200
			=> sent ACK 1
			=> answered
			=> ready
			peer answers INVITE 200
			=> sent ACK 1
			peer answers INVITE 180`},
		{"hangs up on an answer that comes after the timeout", TCP, calling + `
			time passes 8s
			=> ended: local 408 at 7.5
			peer answers INVITE 200
			=> sent ACK 1
			=> sent BYE 2`},
		{"cancels a callee who rings after the timeout", TCP, calling + `
			time passes 8s
			=> ended: local 408 at 7.5
			peer answers INVITE 180
			=> sent CANCEL 1`},
	})
}

// RFC 3261 17.1.2.
func TestOtherClientTransaction(t *testing.T) {
	const sent = `
			user sends MESSAGE
			=> sent MESSAGE 1`
	runScripts(t, []scriptTest{
		{"is repeated even after a provisional response, and times out", UDP, sent + `
			peer answers MESSAGE 100
			time passes 60s
			=> sent MESSAGE 1 at 0.5 1.5 2.5 3.5 4.5 5.5 6.5
			=> result local 408 at 7.5`},
		{"ignores a response after its timeout", TCP, sent + `
			time passes 8s
			=> result local 408 at 7.5
			peer answers MESSAGE 200`},
		{"reports one final response", UDP, sent + `
			peer answers MESSAGE 200
			=> result 200
			peer answers MESSAGE 200
			time passes 60s`},
		{"fails with its flow", TCP, sent + `
			flow closes
			=> result local 503`},
		{"matches a response by its branch", TCP, sent + sent + `
			peer answers MESSAGE 404 late
			=> result 404
			peer answers MESSAGE 404 late
			peer answers MESSAGE 200
			=> result 200`},
	})
}

// RFC 3261 17.2.1, and 13.3.1.4 for the 200.
func TestInviteServerTransaction(t *testing.T) {
	runScripts(t, []scriptTest{
		{"answers a repeat with the latest response", TCP, called + `
			peer repeats INVITE
			=> sent 100 INVITE 1
			user rings
			=> sent 180 INVITE 1
			user rings
			peer repeats INVITE
			=> sent 180 INVITE 1
			time passes 60s`},
		{"repeats a 180 three times", UDP, called + `
			user rings
			=> sent 180 INVITE 1
			time passes 60s
			=> sent 180 INVITE 1 at 0.5 1.5 2.5`},
		{"repeats a refusal until its ACK", UDP, called + `
			user refuses
			=> sent 486 INVITE 1
			time passes 2s
			=> sent 486 INVITE 1 at 0.5 1.5
			peer acks
			peer repeats ACK
			time passes 60s`},
		{"gives up waiting for the ACK of a refusal", UDP, called + `
			user refuses
			=> sent 486 INVITE 1
			time passes 60s
			=> sent 486 INVITE 1 at 0.5 1.5 2.5 3.5 4.5 5.5 6.5`},
		{"sends a refusal once", TCP, called + `
			user refuses
			=> sent 486 INVITE 1
			time passes 60s`},
		{"repeats a 200 until its ACK", TCP, accepted + `
			time passes 2s
			=> sent 200 INVITE 1 at 0.5 1.5
			peer acks
			=> ready
			peer repeats ACK
			time passes 60s`},
		{"does not take a late repeat for a new call", UDP, accepted + `
			peer acks
			=> ready
			time passes 31s
			peer repeats INVITE
			=> sent 200 INVITE 1`},
	})
}

// RFC 3261 17.2.2, and the checks of 8.2.2.
func TestOtherServerTransaction(t *testing.T) {
	const received = `
			peer starts MESSAGE
			=> request MESSAGE`
	runScripts(t, []scriptTest{
		{"absorbs repeats until 32 s after its response", UDP, received + `
			peer repeats MESSAGE
			user responds 200
			=> sent 200 MESSAGE 1
			time passes 31s
			peer repeats MESSAGE
			=> sent 200 MESSAGE 1
			time passes 1s
			peer repeats MESSAGE
			=> request MESSAGE`},
		{"has one final response", TCP, received + `
			user responds 404
			=> sent 404 MESSAGE 1
			user responds 200`},
		{"refuses an extension that we lack", TCP, `
			peer starts MESSAGE | Require: timer, 100rel
			=> sent 420 MESSAGE 1
			peer starts MESSAGE | Require: Timer , path
			=> request MESSAGE`},
		{"refuses a copy that has come by another branch", TCP, received + `
			peer forks MESSAGE
			=> sent 482 MESSAGE 1
			user responds 200
			=> sent 200 MESSAGE 1`},
	})
}

// RFC 3261 9.
func TestCancel(t *testing.T) {
	runScripts(t, []scriptTest{
		{"waits for a provisional response", TCP, calling + `
			user hangs up
			peer answers INVITE 180
			=> sent CANCEL 1
			peer answers INVITE 183
			peer answers CANCEL 200
			peer answers INVITE 487
			=> sent ACK 1`},
		{"is followed by BYE if the answer crosses it", TCP, calling + `
			peer answers INVITE 100
			user hangs up
			=> sent CANCEL 1
			peer answers INVITE 200
			=> sent ACK 1
			=> sent BYE 2`},
		{"is a transaction of its own", UDP, calling + `
			peer answers INVITE 100
			user hangs up
			=> sent CANCEL 1
			time passes 2s
			=> sent CANCEL 1 at 0.5 1.5
			peer answers CANCEL 200
			time passes 60s`},
		{"ends a call that we have not answered, with its reason", TCP, called + `
			peer cancels | Reason: SIP;cause=200;text="elsewhere"
			=> sent 200 CANCEL 1
			=> sent 487 INVITE 1
			=> ended by the peer elsewhere`},
		{"has no effect after our answer", TCP, accepted + `
			peer cancels
			=> sent 200 CANCEL 1
			peer acks
			=> ready`},
		{"is refused if its INVITE is not known", TCP, called + `
			user refuses
			=> sent 486 INVITE 1
			peer cancels
			=> sent 481 CANCEL 1`},
	})
}

// RFC 3261 22.2.
func TestChallenges(t *testing.T) {
	runScripts(t, []scriptTest{
		{"are answered once each, since a second means that the password is wrong", TCP, `
			user sends MESSAGE
			=> sent MESSAGE 1
			peer answers MESSAGE 407
			=> sent MESSAGE 2
			peer answers MESSAGE 401
			=> sent MESSAGE 3
			peer answers MESSAGE 401
			=> result 401`},
		{"are answered again if the nonce is stale", TCP, `
			user sends MESSAGE
			=> sent MESSAGE 1
			peer answers MESSAGE 401
			=> sent MESSAGE 2
			peer answers MESSAGE 401 | WWW-Authenticate: Digest realm="example.org", nonce="new", stale=true
			=> sent MESSAGE 3`},
		{"are passed on if they cannot be answered", TCP, `
			user sends MESSAGE
			=> sent MESSAGE 1
			peer answers MESSAGE 401 | WWW-Authenticate: Basic realm="x"
			=> result 401`},
		{"are answered once, however often they are repeated", UDP, calling + `
			peer answers INVITE 401
			=> sent ACK 1
			=> sent INVITE 2
			peer answers INVITE 401 late
			=> sent ACK 1`},
		{"are not answered after the timeout", TCP, calling + `
			time passes 8s
			=> ended: local 408 at 7.5
			peer answers INVITE 401
			=> sent ACK 1`},
	})
}
