package daemon

import (
	"context"
	"errors"
	"os"
	"reflect"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/radio"
)

// This file is what a service manager sees of the daemon.

func (d *daemon) notify(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log.Warn().Err(err).Msg("cannot reach the service manager")
	}
}

// attend feeds the watchdog and reloads on a signal, until ctx ends.
func (d *daemon) attend(ctx context.Context, reloads <-chan os.Signal, load func() (*config.Settings, error)) {
	d.notify(systemd.SdNotifyReady)
	defer d.notify(systemd.SdNotifyStopping)
	var feed <-chan time.Time
	if limit, err := systemd.SdWatchdogEnabled(false); err == nil && limit > 0 {
		ticker := time.NewTicker(limit / 3)
		defer ticker.Stop()
		feed = ticker.C
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-feed:
			d.loop.with(func(*radio.Radio) {}) // it returns only if the loop still runs events
			d.notify(systemd.SdNotifyWatchdog)
		case <-reloads:
			d.reload(load())
		}
	}
}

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
	f.IdentityFile, f.RefusedUsers, f.Private.GroupKeyUsers = nil, nil, nil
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
