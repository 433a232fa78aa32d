package help

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/internal/host/keyfile"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file makes the keys that worlds share, and their files.

type identityKind string

const (
	noIdentity      identityKind = ""
	validIdentity   identityKind = "valid"
	expiredIdentity identityKind = "expired"
	foreignIdentity identityKind = "foreign" // from a key server that the raiser does not know
)

const groupKeyFile = "ops.key"

func identityFile(u *user) string { return fmt.Sprintf("%s-%s-%s.id", u.name, u.domain, u.identity) }

// keyServer is the name of the identity's key server.
func (k identityKind) keyServer() string {
	if k == foreignIdentity {
		return "foreign.kms"
	}
	return "ours.kms"
}

// validFrom is the first of the two days for which the identity is issued.
func (k identityKind) validFrom() time.Time {
	if k == expiredIdentity {
		return sim.Epoch.AddDate(-1, 0, 0)
	}
	return sim.Epoch
}

// keyring issues each identity once, since that takes longer than a whole run.
type keyring struct {
	mu         sync.Mutex
	servers    map[string]*mikey.KMS
	identities map[string]*mikey.Identity // by file name
}

var (
	keys     = keyring{servers: map[string]*mikey.KMS{}, identities: map[string]*mikey.Identity{}}
	groupKey = secure.NewKey()
)

// identityOf returns nil for a user who has none.
func (k *keyring) identityOf(u *user) *mikey.Identity {
	if u.identity == noIdentity {
		return nil
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	server := u.identity.keyServer()
	if k.servers[server] == nil {
		k.servers[server] = mikey.NewKMS(server)
	}
	file := identityFile(u)
	if k.identities[file] == nil {
		from := u.identity.validFrom()
		k.identities[file] = k.servers[server].Issue(u.id(), from, from.AddDate(0, 0, 2))
	}
	return k.identities[file]
}

// saveKeys writes the files that a world's script names. It replaces any of an earlier run, which had other key servers.
func saveKeys(w *world, folder string) error {
	files := map[string]func(path string) error{groupKeyFile: groupKey.Save}
	for _, u := range w.users() {
		if identity := keys.identityOf(u); identity != nil {
			files[identityFile(u)] = func(path string) error { return keyfile.SaveIdentity(path, identity) }
		}
	}
	for name, save := range files {
		path := filepath.Join(folder, name)
		if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if err := save(path); err != nil {
			return err
		}
	}
	return nil
}

// keyRecipe returns comments with the commands that make a world's key files, for a script that is only printed.
func keyRecipe(w *world) (l lines) {
	l.addIf(w.groupKey, "# Beside this script: mcptt keygen %s", groupKeyFile)
	made := map[string]bool{}
	for _, u := range w.users() {
		if u.identity == noIdentity {
			continue
		}
		server := u.identity.keyServer()
		l.addIf(!made[server], "#   mcptt kms init %s --uri %s", server, server)
		made[server] = true
		from := u.identity.validFrom().Format(time.DateOnly)
		l.add("#   mcptt kms issue %s %s %s --from %s --days 2", server, u.id(), identityFile(u), from)
	}
	return l
}
