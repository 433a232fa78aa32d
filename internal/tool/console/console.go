// Package console is a full-screen radio for a terminal. It is a front end: it knows the radio only by the control socket.
//
// It is a Bubble Tea program. The model (model.go) takes keys from the terminal (keys.go, actions.go, button.go) and
// the daemon's status and events from the link (link.go, events.go), and View lays the screen out (view.go).
// The call "in front" is the call that the button and most keys act on.
//
// It styles text with x/ansi and not with Lip Gloss, which examines the terminal as
// soon as it is linked: inside tmux, every mcptt command would first run "tmux info".
//
// The "link" is the goroutine that keeps a connection to the daemon. A "neighbour" is another radio that ours knows of. A call
// is "urgent" if it is an emergency or an imminent peril call. To "give" a command is to send it to the daemon.
package console

import (
	"context"
	"os"
	"sync"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/colorprofile"

	"github.com/mcptt-go/mcptt/internal/host/control"
)

// Run takes over the terminal until the user quits or ctx ends. It fails if the
// first dial does; a daemon that goes away later is waited for.
func Run(ctx context.Context, dial func() (*control.Client, error)) error {
	client, err := dial()
	if err != nil {
		return err
	}
	options := []tea.ProgramOption{tea.WithContext(ctx), tea.WithoutSignalHandler()}
	if os.Getenv("NO_COLOR") != "" { // Bubble Tea heeds only values that read as true
		options = append(options, tea.WithColorProfile(colorprofile.ASCII))
	}
	program := tea.NewProgram(newModel(time.Now), options...)

	linkCtx, hangUp := context.WithCancel(ctx)
	var link sync.WaitGroup
	link.Go(func() { stayConnected(linkCtx, client, dial, program.Send) })
	_, err = program.Run()
	hangUp()
	link.Wait()
	if ctx.Err() != nil {
		return nil
	}
	return err
}
