package console

import (
	"slices"

	tea "charm.land/bubbletea/v2"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file takes the radio's events into the model.

const maxLostAlerts = 500

// takeEvent keeps what only events tell, logs the event, and rings the terminal's bell for what needs attention.
func (m *model) takeEvent(e *api.Event) tea.Cmd {
	look := plain
	bell := false
	switch e.Event {
	case api.FloorQueued, api.FloorTurn:
		m.queues[e.Target] = queuePlace{position: e.Position, turn: e.Event == api.FloorTurn}
		bell = e.Event == api.FloorTurn
	case api.FloorGranted, api.FloorIdle, api.CallEnded:
		delete(m.queues, e.Target)
	case api.FloorDenied, api.FloorRevoked, api.CallWarning, api.CallMissed, api.AlertCancelIgnored:
		look = warning
		m.notify(render.Event(e))
	case api.AlertRaised, api.AlertCancelled, api.AlertLost:
		m.trackLostAlert(e)
		look = danger
		bell = e.Event != api.AlertCancelled
	case api.CallIncoming:
		bell = true
	case api.CallEstablished, api.CallTypeChanged:
		if isUrgent(e.Type) {
			look = danger
			bell = true
		}
	case api.HealthChanged, api.EventsMissed:
		if !e.Cleared {
			look = warning
		}
	}
	m.record(render.Event(e), look)
	if bell {
		return tea.Raw("\a")
	}
	return nil
}

// trackLostAlert keeps an alert that is no longer heard, which the status forgets. Any other news of the alert removes it.
func (m *model) trackLostAlert(e *api.Event) {
	isSame := func(a api.AlertStatus) bool { return a.Group == e.Target && a.User == e.User }
	m.lostAlerts = slices.DeleteFunc(m.lostAlerts, isSame)
	if e.Event == api.AlertLost {
		lost := api.AlertStatus{Group: e.Target, User: e.User, Location: e.Location}
		m.lostAlerts = recent.Append(m.lostAlerts, lost, maxLostAlerts)
	}
}
