package eventloop

import (
	"context"
	"os"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
)

// feedsPerLimit is how many times the watchdog is fed in the time after which systemd would end the program.
const feedsPerLimit = 3

// Attend does what systemd expects of a service, until ctx ends: it says that the program is ready, feeds the watchdog
// while the loop is alive, and calls reload for each signal in reloads. It calls failed if systemd cannot be told something.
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
		ticker := time.NewTicker(limit / feedsPerLimit)
		defer ticker.Stop()
		feed = ticker.C
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-feed:
			l.Lock() // if the loop is stuck, so are we, and the watchdog goes unfed
			l.Unlock()
			notify(systemd.SdNotifyWatchdog)
		case <-reloads:
			reload()
		}
	}
}
