package daemon

import (
	"github.com/rs/zerolog"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/logging"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// logger writes the radio's events to the log.
type logger struct{ *logging.Log }

// tracing reports whether the log wants every message and state change.
func (l *logger) tracing() bool { return l.GetLevel() <= zerolog.DebugLevel }

// event logs one event. It must be called on the loop.
func (l *logger) event(e *api.Event) {
	line := l.Line(levelOf(e), string(e.Event))
	if line == nil {
		return
	}
	if !l.Terminal { // a person finds the same in the words
		addField(line, "event", string(e.Event))
		addField(line, "kind", string(e.Kind))
		addField(line, "target", e.Target)
		addField(line, "user", e.User)
		addField(line, "code", e.Code)
	}
	line.Msg(render.Event(e))
}

// levelOf returns the level at which an event is logged: debug for a trace, warn for a new fault or an alert, and otherwise
// info.
func levelOf(e *api.Event) zerolog.Level {
	isNewFault := e.Event == api.HealthChanged && !e.Cleared
	switch {
	case e.Event.IsTrace():
		return zerolog.DebugLevel
	case isNewFault, e.Event == api.AlertRaised, e.Event == api.AlertLost:
		return zerolog.WarnLevel
	}
	return zerolog.InfoLevel
}

// addField adds a field to a line of the log, unless its value is empty.
func addField(line *zerolog.Event, name, value string) {
	if value != "" {
		line.Str(name, value)
	}
}
