package help

import (
	"fmt"
	"strings"
)

// This file writes a world as the lines that begin a script.

// What the callees have in common, for a call that does not name them.
const (
	calledAlias = "duty"
	calledTag   = "medic"
)

// lines is a script being written.
type lines []string

func (l *lines) add(format string, a ...any) { *l = append(*l, fmt.Sprintf(format, a...)) }

func (l *lines) addIf(wanted bool, format string, a ...any) {
	if wanted {
		l.add(format, a...)
	}
}

func (l lines) String() string { return strings.Join(l, "\n") + "\n" }

// settings returns all but the identities, which are in identitySettings. Without servers the radios keep their IDs.
func (w *world) settings(withServers bool) (l lines) {
	var names []string
	for _, u := range w.users() {
		names = append(names, u.name)
	}
	l.add("radios %s", strings.Join(names, " "))
	l.add("seed %d", w.seed)
	if withServers {
		l = append(l, w.serverSettings()...)
	}
	// Whatever a loudspeaker plays is then the raiser's speech.
	l.add("config: audio.tones = false")
	l.add("config %s: audio.in = 'none'", strings.Join(names[1:], " "))
	l.addIf(w.groupKey, "config: group.key_file = '%s'", groupKeyFile)
	for _, u := range w.users() {
		l.addIf(u.noAccount || !withServers, "config %s: user = '%s'", u.name, u.id())
		l.addIf(u.manual, "config %s: answer = 'manual'", u.name)
		l.addIf(u.hidesReasons, "config %s: private.hide_reasons = true", u.name)
		l.addIf(u.maxCalls != 1, "config %s: max_private_calls = %d", u.name, u.maxCalls)
		l.addIf(u.refuses != "", "config %s: refused_users = ['%s']", u.name, u.refuses)
		lacksIdentity := u.identity == noIdentity && w.raiser.identity != noIdentity
		l.addIf(lacksIdentity, "config: private.group_key_users = ['%s']", u.id())
	}
	return l
}

func (w *world) serverSettings() (l lines) {
	for _, server := range w.servers() {
		l.add("server %s %s", server, strings.Join(w.accountsAt(server), " "))
		l.addIf(w.oneCallPerUser, "config %s: calls.per_user = 1", server)
		l.addIf(w.smallAdhocCalls, "config %s: calls.max_participants = 1", server)
	}
	l.addIf(w.mayForce, "config %s: account.allow = ['force_answer']", raiserName)
	l.addIf(w.kind == toClosedDesk, "config %s: account.forward_always = '%s'", closedDesk, w.callees[0].id())
	for _, u := range w.users() {
		l.addIf(u.deniedRight != "", "config %s: account.deny = ['%s']", u.name, u.deniedRight)
		l.addIf(u.barsTheRaiser, "config %s: account.callers = ['%s@%s']", u.name, bystander, north)
	}
	for _, u := range w.callees {
		l.addIf(w.kind == toAlias, "config %s: account.aliases = ['%s']", u.name, calledAlias)
		l.addIf(w.kind == adhocByCriteria, "config %s: account.tags = ['%s']", u.name, calledTag)
	}
	return l
}

func (w *world) identitySettings() (l lines) {
	for _, u := range w.users() {
		l.addIf(u.identity != noIdentity, "config %s: identity_file = '%s'", u.name, identityFile(u))
	}
	return l
}
