package eventloop

import (
	"context"
	"os"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
)

// Attend tells a service manager that the program is ready, feeds its watchdog, and reloads on a signal, until ctx ends.
func (l *Loop) Attend(ctx context.Context, reloads <-chan os.Signal, reload func(), failed func(error)) {
	notify := func(state string) {
		if _, err := systemd.SdNotify(false, state); err != nil {
			failed(err)
		}
	}
	notify(systemd.SdNotifyReady)
	defer notify(systemd.SdNotifyStopping)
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
			l.Lock() // it returns only if the loop still runs events
			l.Unlock()
			notify(systemd.SdNotifyWatchdog)
		case <-reloads:
			reload()
		}
	}
}
