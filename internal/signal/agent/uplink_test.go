package agent

import "testing"

func TestUplink(t *testing.T) {
	const (
		open = `
			uplink opens
			time passes 0s`
		known = open + `
			time passes 15s
			=> sent OPTIONS 1 at 15
			peer answers OPTIONS 200 | Mcptt-Run: first`
	)
	runScripts(t, []scriptTest{
		{"keeps a server that has never answered a ping", TCP, open + `
			time passes 40s
			=> sent OPTIONS 1 at 15 30`},
		{"finds a dead server within 10 s during a call", TCP, known + `
			uplink busy
			time passes 10s
			=> sent OPTIONS 1 at 1.5
			=> lost: it does not answer at 9
			=> closed the flow at 9`},
		{"forgives a lost ping while media comes", TCP, known + `
			time passes 22s
			=> sent OPTIONS 1 at 15
			uplink hears
			time passes 1s`},
		{"notices a restart, and says so before the calls end", TCP, known + confirmed + `
			uplink checks
			=> sent OPTIONS 1
			peer answers OPTIONS 200 | Mcptt-Run: second
			=> lost: it has restarted
			=> closed the flow
			=> ended: the peer has gone`},
		{"keeps a call through a 503, and pings no sooner than that asks", TCP, known + confirmed + `
			uplink busy
			uplink checks
			=> sent OPTIONS 1
			peer answers OPTIONS 503 | Retry-After: 20
			time passes 21s
			=> sent OPTIONS 1 at 20`},
		{"keeps a NAT open", UDP, open + `
			time passes 14s
			=> sent a beat at 4.5 9 13.5`},
		{"is lost with its flow", TCP, open + `
			flow closes
			=> lost: the connection has closed
			=> closed the flow
			time passes 60s`},
	})
}
