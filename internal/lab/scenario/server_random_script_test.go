package scenario

import (
	"math/rand/v2"

	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// This file writes random scripts for five radios at two partner servers. A seed always gives the same script, so the
// order in which numbers are drawn matters. A choice that is listed twice is twice as likely.

// servedUsers are the users of the random scripts with servers.
var servedUsers = []string{"alice@north", "bob@north", "carol@north", "dave@south", "erin@south"}

// twoServers is the first lines of a random script with servers: its radios, and where each is registered.
const twoServers = "radios alice bob carol dave erin\nserver north alice bob carol\nserver south dave erin\n"

// randomServerScript returns a script of sixty random steps at two servers, after which everybody hangs up.
func randomServerScript(seed uint64) string {
	w := &scriptWriter{Rand: rand.New(rand.NewPCG(seed, 2)), radios: []string{"alice", "bob", "carol", "dave", "erin"}}
	w.line("%sseed %d", twoServers, seed)
	w.writeServerSettings()
	for range 60 {
		w.serverStep()
	}
	for _, name := range w.radios {
		w.line("%s: ptt release &", name)
	}
	w.line("%s\nsleep 3m\n%s", wholeNetwork, callsSettled)
	for range 2 {
		for _, name := range w.radios {
			for _, user := range servedUsers {
				w.line("%s: hangup %s", name, user)
			}
			w.line("%s: hangup ops", name)
		}
		w.line("sleep 3m")
	}
	w.line("%s", callsLeft)
	return w.String()
}

// writeServerSettings draws the settings of radios and accounts. In half the scripts no radio hears another directly.
func (w *scriptWriter) writeServerSettings() {
	w.line("config: audio.tones = false")
	w.line("config: account.allow = ['remote_call', 'force_answer']")
	w.line("config: account.aliases = ['duty']")
	w.line("config: private.queueing = %s", w.pick("true", "false"))
	w.line("config bob: private.priority = 5")
	w.line("config carol: answer = 'manual'")
	w.line("config erin: account.%s = 'alice@north'", w.pick("forward_always", "forward_unanswered"))
	w.line("config: max_private_calls = %d", 1+w.IntN(2))
	if w.IntN(2) == 0 {
		w.line("cut alice | bob | carol | dave | erin")
	}
}

// serverStep writes a fault, or one user's command and a pause.
func (w *scriptWriter) serverStep() {
	order := w.Perm(len(servedUsers))
	name := ident.UserPart(servedUsers[order[0]])
	user, third := servedUsers[order[1]], servedUsers[order[2]]
	if w.IntN(7) == 0 {
		w.line("%s", w.serverFault(name, ident.UserPart(user)))
		return
	}
	via := w.pick("", " --via server")
	command := w.pick(
		"ptt press "+user+via, "ptt press "+user, "ptt press",
		"ptt release", "ptt release", "ptt release",
		"hangup "+w.pick("", user), "hangup "+user,
		"accept", w.pick("accept", "reject"),
		"private "+user+via+w.pick("", " --manual", " --duplex", " --force"),
		"private "+user+" "+third,
		w.pick("private --alias duty", "alias activate duty", "alias deactivate duty"),
		w.pick("transfer ", "forward ", "remote-call ")+user,
		w.pick("private --emergency "+user+via, "upgrade emergency "+user),
		"downgrade "+w.pick(user, user+" --own"),
		w.pick("queue withdraw", "queue position"),
	)
	w.line("%s: %s &", name, command)
	w.line("sleep %s", w.pick("0s", "1ms", "3ms", "50ms", "130ms", "400ms", "1500ms", "4s"))
}

// serverFault draws a change of the network, a restart of a radio or a server, or a server that hangs for a while.
func (w *scriptWriter) serverFault(name, other string) string {
	domain := w.pick("north", "south")
	return w.pick(
		"loss "+w.pick("0%", "0%", "10%", "30%"),
		"duplicate "+w.pick("0%", "20%"),
		"delay "+w.pick("1ms", "40ms", "5ms jitter 40ms"),
		"cut "+name+" | "+other,
		"cut "+name+" > "+other,
		"cut "+name+" | north south",
		"cut north | south",
		"heal",
		wholeNetwork,
		"restart "+name,
		"restart "+domain,
		"freeze "+domain+" "+w.pick("1s", "12s"),
	)
}
