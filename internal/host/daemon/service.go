package daemon

import (
	"errors"
	"reflect"

	"github.com/mcptt-go/mcptt/internal/api"

	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/radio"
)

// This file is the reload, and what the panel sees of the daemon.

func (d *daemon) reload(next *config.Settings, err error) {
	if err == nil {
		if have, need := linkOptions(d.settings), linkOptions(next); need.IPv4 && !have.IPv4 || need.IPv6 && !have.IPv6 {
			err = errors.New("a group or peer of another IP version needs a restart")
		}
	}
	d.loop.with(func(r *radio.Radio) {
		if err == nil {
			err = r.Reload(&next.Radio)
		}
		switch {
		case err != nil:
			r.SetHealth(api.ReloadFailed, "the old configuration stays in use: "+err.Error())
			return
		case reflect.DeepEqual(fixedPart(d.settings.File), fixedPart(next.File)):
			r.SetHealth(api.RestartNeeded, "")
		default:
			r.SetHealth(api.RestartNeeded, "groups and peers were reloaded, but the other changes to the configuration need a restart")
		}
		r.SetHealth(api.ReloadFailed, "")
	})
}

// fixedPart is what a reload does not change.
func fixedPart(f config.File) config.File {
	f.Groups, f.Peers, f.MaxGroupCalls, f.Private.AllowClear = nil, nil, nil, nil
	f.IdentityFile, f.RefusedUsers, f.Private.GroupKeyUsers, f.Server = nil, nil, nil, nil
	return f
}

// Holds is panel.Radio's, like the next two.
func (d *daemon) Holds(holder uint64) (holds bool) {
	d.loop.with(func(r *radio.Radio) { holds = r.Holds(holder) })
	return holds
}

func (d *daemon) SetHealth(code api.Fault, text string) {
	d.loop.with(func(r *radio.Radio) { r.SetHealth(code, text) })
}

func (d *daemon) Announce(e api.Event) { d.loop.with(func(r *radio.Radio) { r.Announce(e) }) }
