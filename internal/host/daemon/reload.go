package daemon

import (
	"errors"
	"reflect"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/radio"
)

// This file applies a changed configuration to the running radio, after SIGHUP.

// reload gives the radio the configuration that load returns. Its outcome shows in the radio's health.
func (d *daemon) reload(load func() (*config.Settings, error)) {
	next, err := load()
	if err == nil {
		err = checkIPVersions(d.settings, next)
	}
	d.loop.with(func(r *radio.Radio) {
		if err == nil {
			err = r.Reload(&next.Radio)
		}
		if err != nil {
			r.SetHealth(api.ReloadFailed, "the old configuration stays in use: "+err.Error())
			return
		}
		notReloaded := ""
		if needsRestart(d.settings.File, next.File) {
			notReloaded = "groups and peers were reloaded, but the other changes to the configuration need a restart"
		}
		r.SetHealth(api.RestartNeeded, notReloaded)
		r.SetHealth(api.ReloadFailed, "")
	})
}

// checkIPVersions returns an error if the next settings need sockets that were not opened at the start.
func checkIPVersions(atStart, next *config.Settings) error {
	have, need := linkOptions(atStart), linkOptions(next)
	if need.IPv4 && !have.IPv4 || need.IPv6 && !have.IPv6 {
		return errors.New("a group or peer of another IP version needs a restart")
	}
	return nil
}

// needsRestart reports whether two configurations differ in what a reload does not change.
func needsRestart(atStart, next config.File) bool {
	return !reflect.DeepEqual(withoutReloadable(atStart), withoutReloadable(next))
}

// withoutReloadable returns f without the keys that a reload can change.
func withoutReloadable(f config.File) config.File {
	f.Groups = nil
	f.Peers = nil
	f.MaxGroupCalls = nil
	f.IdentityFile = nil
	f.RefusedUsers = nil
	f.Private.AllowClear = nil
	f.Private.GroupKeyUsers = nil
	f.Server = nil
	return f
}
