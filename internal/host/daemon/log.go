package daemon

import (
	"github.com/rs/zerolog"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/logging"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

type logger struct{ *logging.Log }

func (l *logger) tracing() bool { return l.GetLevel() <= zerolog.DebugLevel }

func (l *logger) event(e *api.Event) {
	level := zerolog.InfoLevel
	switch {
	case e.Event.IsTrace():
		level = zerolog.DebugLevel
	case e.Event == api.HealthChanged && !e.Cleared, e.Event == api.AlertRaised, e.Event == api.AlertLost:
		level = zerolog.WarnLevel
	}
	line := l.Line(level, string(e.Event))
	if line == nil {
		return
	}
	for _, field := range [][2]string{{"event", string(e.Event)}, {"kind", string(e.Kind)}, {"target", e.Target}, {"user", e.User}, {"code", e.Code}} {
		if field[1] != "" && !l.Terminal {
			line.Str(field[0], field[1])
		}
	}
	line.Msg(render.Event(e))
}
