package agent

import "testing"

// These beginnings of scripts lead to the state that each is named for.
const (
	calling = `
			user calls
			=> sent INVITE 1`
	called = `
			peer starts INVITE
			=> request INVITE
			=> sent 100 INVITE 1`
	accepted = called + `
			user accepts
			=> sent 200 INVITE 1`
	confirmed = calling + `
			peer answers INVITE 200
			=> sent ACK 1
			=> answered
			=> ready`
	changing = confirmed + `
			user changes
			=> sent INVITE 2`
	changeAsked = confirmed + `
			peer sends INVITE
			=> asked to change`
	changeAccepted = changeAsked + `
			user allows
			=> sent 200 INVITE 1`
)

// RFC 3261 15. A request that the user has not answered is terminated.
func TestEndingInEachState(t *testing.T) {
	const (
		hangUp = "\nuser hangs up"
		bye    = "\npeer sends BYE"
		closes = "\nflow closes"
		byPeer = "\n=> ended by the peer"
		gone   = "\n=> ended: the peer has gone"
	)
	runScripts(t, []scriptTest{
		{"calling, by BYE", TCP, calling + "\npeer answers INVITE 100" + bye + "\n=> sent 200 BYE 1\n=> sent CANCEL 1" + byPeer},
		{"calling, by the flow", TCP, calling + closes + gone},
		{"called, by the user", TCP, called + hangUp + "\n=> sent 480 INVITE 1"},
		{"called, by BYE", TCP, called + `
			user rings
			=> sent 180 INVITE 1
			peer sends BYE
			=> sent 200 BYE 2
			=> sent 487 INVITE 1` + byPeer},
		{"called, by the flow", TCP, called + closes + "\n=> sent 487 INVITE 1" + gone},
		{"accepted, by the user, whose BYE waits for the ACK", TCP, accepted + hangUp + "\npeer acks\n=> sent BYE 1"},
		{"accepted, by the user, and no ACK comes", TCP, accepted + hangUp + `
			time passes 8s
			=> sent 200 INVITE 1 at 0.5 1.5 2.5 3.5 4.5 5.5 6.5
			=> sent BYE 1 at 7.5`},
		{"accepted, for want of an ACK", TCP, accepted + `
			time passes 8s
			=> sent 200 INVITE 1 at 0.5 1.5 2.5 3.5 4.5 5.5 6.5
			=> sent BYE 1 at 7.5` + gone + " at 7.5"},
		{"accepted, by BYE", TCP, accepted + bye + "\n=> sent 200 BYE 2" + byPeer + "\npeer acks"},
		{"accepted, by the flow", TCP, accepted + closes + gone},
		{"confirmed, by the user", TCP, confirmed + hangUp + "\n=> sent BYE 2"},
		{"confirmed, by BYE", TCP, confirmed + bye + "\n=> sent 200 BYE 1" + byPeer},
		{"confirmed, by the flow", TCP, confirmed + closes + gone},
		{"changing, by the user", TCP, changing + hangUp + "\n=> sent BYE 3\npeer answers INVITE 200\n=> sent ACK 2"},
		{"changing, by BYE", TCP, changing + bye + "\n=> sent 200 BYE 1" + byPeer},
		{"changing, by the flow", TCP, changing + closes + gone},
		{"change asked, by the user", TCP, changeAsked + hangUp + "\n=> sent 487 INVITE 1\n=> sent BYE 2"},
		{"change asked, by BYE", TCP, changeAsked + bye + "\n=> sent 200 BYE 2\n=> sent 487 INVITE 1" + byPeer},
		{"change asked, by the flow", TCP, changeAsked + closes + "\n=> sent 487 INVITE 1" + gone},
		{"change accepted, by the user", TCP, changeAccepted + hangUp + "\n=> sent BYE 2\npeer acks"},
		{"change accepted, for want of an ACK", TCP, changeAccepted + `
			time passes 8s
			=> sent 200 INVITE 1 at 0.5 1.5 2.5 3.5 4.5 5.5 6.5
			=> sent BYE 2 at 7.5` + gone + " at 7.5"},
		{"change accepted, by BYE", TCP, changeAccepted + bye + "\n=> sent 200 BYE 2" + byPeer},
		{"change accepted, by the flow", TCP, changeAccepted + closes + gone},
	})
}

// RFC 3261 14, and RFC 3311.
func TestChanges(t *testing.T) {
	const update = `
			peer sends UPDATE | Content-Type: application/sdp
			=> asked to change`
	runScripts(t, []scriptTest{
		{"ours is accepted", TCP, changing + `
			peer answers INVITE 200
			=> sent ACK 2
			=> change result 200
			=> ready`},
		{"ours is refused, and the call goes on", TCP, changing + `
			peer answers INVITE 488
			=> sent ACK 2
			=> change result 488
			=> ready`},
		{"ours finds that the dialog has gone", TCP, changing + `
			peer answers INVITE 481
			=> sent ACK 2
			=> sent BYE 3
			=> ended: the peer has gone`},
		{"ours times out even after a provisional response", TCP, changing + `
			peer answers INVITE 100
			time passes 8s
			=> sent BYE 3 at 7.5
			=> ended: the peer has gone at 7.5`},
		{"the peer's is accepted", TCP, changeAccepted + `
			peer acks
			=> ready`},
		{"the peer's is refused", TCP, changeAsked + `
			user forbids
			=> sent 488 INVITE 1
			=> ready`},
		{"the peer's second is refused while its first is unanswered", TCP, changeAsked + `
			peer sends INVITE
			=> sent 500 INVITE 2`},
		{"a 500 gets one more try", TCP, confirmed + `
			user changes
			=> sent INVITE 2
			peer answers INVITE 500
			=> sent ACK 2
			=> change result 500
			time passes 1s
			=> ready at 0.398199597
			user changes
			=> sent INVITE 3
			peer answers INVITE 500
			=> sent ACK 3
			=> change result 500
			=> ready`},
		{"a Retry-After is waited for", TCP, confirmed + `
			user changes
			=> sent INVITE 2
			peer answers INVITE 500 | Retry-After: 8 (busy);duration=60
			=> sent ACK 2
			=> change result 500
			time passes 10s
			=> ready at 8`},
		{"a call for help cuts a Retry-After short", TCP, confirmed + `
			user changes
			=> sent INVITE 2
			peer answers INVITE 503 | Retry-After: 10
			=> sent ACK 2
			=> change result 503
			user hurries
			time passes 10s
			=> ready at 4.5`},
		{"the answer to ours is passed on", TCP, confirmed + `
			user changes
			=> sent INVITE 2
			peer answers INVITE 200 | Content-Type: application/sdp
			=> sent ACK 2
			=> described
			=> change result 200
			=> ready`},
		{"the peer's second stands for the ACK of its first", TCP, changeAccepted + `
			peer sends INVITE
			=> asked to change
			time passes 10s`},
		{"the peer's is refused before the answer", TCP, calling + `
			peer sends UPDATE | Content-Type: application/sdp
			=> sent 491 UPDATE 1`},
		{"an UPDATE that overtakes the first ACK leaves the session ready", TCP, accepted + update + `
			user allows
			=> sent 200 UPDATE 2
			time passes 0s
			=> ready
			time passes 10s`},
		{"an UPDATE is terminated with its session", TCP, confirmed + update + `
			user hangs up
			=> sent 487 UPDATE 1
			=> sent BYE 2`},
	})
}

// RFC 3261 14.1, with a tenth of its times.
func TestAfterCrossedChangesTheCalleeIsReadyFirst(t *testing.T) {
	const (
		asCaller = changing + `
			peer sends INVITE
			=> sent 491 INVITE 1
			peer answers INVITE 491
			=> sent ACK 2
			=> change result 491
			time passes 209ms`
		asCallee = accepted + `
			peer acks
			=> ready
			user changes
			=> sent INVITE 1
			peer answers INVITE 491
			=> sent ACK 1
			=> change result 491`
	)
	for _, script := range []string{asCaller, asCallee} {
		r := newRig(t, TCP)
		r.play(script)
		if r.call.session.IsFree() {
			r.fail("the session is free too soon")
		}
		r.step("time passes 201ms")
		if !r.call.session.IsFree() {
			r.fail("the session is not free in time")
		}
	}
}

func TestAChangeOutOfTurnIsRefusedWithoutBeingSent(t *testing.T) {
	for _, script := range []string{calling, accepted, changing, changeAsked} {
		r := newRig(t, TCP)
		r.play(script)
		sent := len(r.peer.heard)
		crossed := false
		r.call.session.Change(Content{}, func(response *Response) { crossed = response.Crossed() })
		if !crossed || len(r.peer.heard) != sent {
			r.fail("told of a crossing: %v; requests sent: %d", crossed, len(r.peer.heard)-sent)
		}
	}
}

// RFC 4028.
func TestSessionTimer(t *testing.T) {
	const (
		answered = `
			=> sent ACK 1
			=> answered
			=> ready`
		weRefresh = calling + `
			peer answers INVITE 200 | Session-Expires: 90;refresher=uac` + answered + `
			time passes 46s
			=> sent UPDATE 2 at 45`
		peerRefreshes = calling + `
			peer answers INVITE 200 | x: 90;refresher=uas` + answered
	)
	runScripts(t, []scriptTest{
		{"we refresh at half the interval", TCP, weRefresh + `
			peer answers UPDATE 200
			time passes 46s
			=> sent UPDATE 3 at 45`},
		{"a peer that does not know UPDATE gets a re-INVITE", TCP, weRefresh + `
			peer answers UPDATE 405
			=> sent INVITE 3
			peer answers INVITE 200 | Session-Expires: 90;refresher=uac
			=> sent ACK 3
			=> ready
			time passes 46s
			=> sent INVITE 4 at 45`},
		{"a refresh that has failed is sent again before the session expires", TCP, weRefresh + `
			peer answers UPDATE 500
			time passes 7s
			=> sent UPDATE 3 at 6`},
		{"a longer interval is taken up", TCP, weRefresh + `
			peer answers UPDATE 422 | Min-SE: 200
			=> sent UPDATE 3
			peer answers UPDATE 200 | Session-Expires: 200;refresher=uac
			time passes 101s
			=> sent UPDATE 4 at 100`},
		{"an unanswered refresh ends the call", TCP, weRefresh + `
			time passes 8s
			=> sent BYE 3 at 6.5
			=> ended: the peer has gone at 6.5`},
		{"each refresh of the peer's gives it another interval", TCP, peerRefreshes + `
			time passes 59s
			peer sends UPDATE | Supported: timer | Session-Expires: 90;refresher=uac
			=> sent 200 UPDATE 1
			time passes 61s
			=> sent BYE 2 at 60
			=> ended: the peer has gone at 60`},
		{"it runs while the user has not answered a change", TCP, peerRefreshes + `
			peer sends INVITE
			=> asked to change
			time passes 61s
			=> sent 487 INVITE 1 at 60
			=> sent BYE 2 at 60
			=> ended: the peer has gone at 60`},
		{"it does not run before the answer", TCP, calling + `
			peer answers INVITE 100
			peer sends UPDATE | Supported: timer | Session-Expires: 90
			=> sent 200 UPDATE 1
			time passes 5m`},
		{"we refresh for a caller who knows no timers", TCP, accepted + `
			peer acks
			=> ready
			time passes 901s
			=> sent UPDATE 1 at 900`},
		{"too short an interval is refused", TCP, `
			peer starts INVITE | Session-Expires: 89
			=> request INVITE
			=> sent 422 INVITE 1` + confirmed + `
			peer sends UPDATE | Session-Expires: 89
			=> sent 422 UPDATE 2`},
	})
}
