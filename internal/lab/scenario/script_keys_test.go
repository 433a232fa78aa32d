package scenario

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/mcptt-go/mcptt/internal/host/keyfile"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/tool/script"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file makes the key files that scripts name. None is committed: a radio refuses one that everybody may read.

// scriptKeyFolder is where a script expects its keys, relative to itself.
const scriptKeyFolder = "keys"

// scriptIdentities returns the identities that a script may name, by file name.
var scriptIdentities = sync.OnceValue(func() map[string]*mikey.Identity {
	ours := testKMS()
	other := mikey.NewKMS("kms.example.net")
	// As in a file from "mcptt kms issue", the keys begin a period early.
	from := ours.Start(ours.PeriodAt(sim.Epoch) - 1)
	until := sim.Epoch.Add(40 * day)
	lastYear := sim.Epoch.AddDate(-1, 0, 0)
	return map[string]*mikey.Identity{
		"alice.id":     ours.Issue(userID("alice"), from, until),
		"bob.id":       ours.Issue(userID("bob"), from, until),
		"carol.id":     ours.Issue(userID("carol"), from, until),
		"alice-old.id": ours.Issue(userID("alice"), lastYear, lastYear.Add(90*day)),
		"bob-old.id":   ours.Issue(userID("bob"), lastYear, lastYear.Add(90*day)),
		"bob-other.id": other.Issue(userID("bob"), from, until),
	}
})

// loadScript loads a script. A script that names keys is loaded as if it lay in a temporary folder that has them.
func loadScript(t *testing.T, path string) (*script.Script, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if !strings.Contains(string(content), `"`+scriptKeyFolder+"/") {
		return script.Load(path)
	}
	folder := t.TempDir()
	if err := saveScriptKeys(filepath.Join(folder, scriptKeyFolder)); err != nil {
		return nil, err
	}
	return script.Parse(filepath.Join(folder, filepath.Base(path)), string(content))
}

// saveScriptKeys makes a folder with scriptIdentities, and with a group key in ops.key.
func saveScriptKeys(folder string) error {
	if err := os.Mkdir(folder, 0o700); err != nil {
		return err
	}
	for name, identity := range scriptIdentities() {
		if err := keyfile.SaveIdentity(filepath.Join(folder, name), identity); err != nil {
			return err
		}
	}
	return secure.NewKey().Save(filepath.Join(folder, "ops.key"))
}
