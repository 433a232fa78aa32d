package agent

import "testing"

// A CANCEL belongs to one transaction (RFC 3261 9.1), and a challenge ends that transaction and begins another.
func TestHangingUpAroundAChallenge(t *testing.T) {
	runScripts(t, []scriptTest{
		{"before the second INVITE has had a response", TCP, `
			user calls
			=> sent INVITE 1
			peer answers INVITE 100
			peer answers INVITE 401
			=> sent ACK 1
			=> sent INVITE 2
			user hangs up
			peer answers INVITE 100
			=> sent CANCEL 2
			peer answers INVITE 487
			=> sent ACK 2`},
		{"when the second INVITE is answered at once", UDP, `
			user calls
			=> sent INVITE 1
			peer answers INVITE 100
			peer answers INVITE 407
			=> sent ACK 1
			=> sent INVITE 2
			user hangs up
			peer answers INVITE 200
			=> sent ACK 2
			=> sent BYE 3`},
		{"when the challenge crosses the CANCEL", TCP, `
			user calls
			=> sent INVITE 1
			peer answers INVITE 100
			user hangs up
			=> sent CANCEL 1
			peer answers INVITE 401
			=> sent ACK 1`},
		{"before any response", TCP, `
			user calls
			=> sent INVITE 1
			user hangs up
			peer answers INVITE 401
			=> sent ACK 1`},
	})
}
