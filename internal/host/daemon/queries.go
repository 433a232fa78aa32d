package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/audio"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/doctor"
	"github.com/mcptt-go/mcptt/internal/host/prose"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
)

// This file answers the control socket's methods for devices, ports, a survey and the doctor. A survey measures the links
// between a group's radios with test traffic.

// queries returns the control socket's methods that the daemon answers itself, since they need the host or take time.
func (d *daemon) queries() map[string]control.Query {
	return map[string]control.Query{
		control.MethodDevices: func(context.Context, json.RawMessage) (any, error) { return audio.Devices() },
		control.MethodPorts:   d.portsQuery,
		survey.Method:         d.surveyQuery,
		doctor.Method:         d.doctorQuery,
	}
}

// portsQuery returns the UDP ports that the radio listens on.
func (d *daemon) portsQuery(context.Context, json.RawMessage) (any, error) {
	ports := api.Ports{Interface: d.settings.File.Interface}
	d.loop.with(func(r *radio.Radio) { ports.UDP = r.Ports() })
	return ports, nil
}

// surveyQuery checks a client's parameters, and runs a survey.
func (d *daemon) surveyQuery(ctx context.Context, raw json.RawMessage) (any, error) {
	var params survey.Params
	if err := control.DecodeParams(raw, &params); err != nil {
		return nil, err
	}
	if err := survey.CheckDuration(params.Duration()); err != nil {
		return nil, &api.InvalidError{Reason: err.Error()}
	}
	return d.survey(ctx, params.Target, params.Duration())
}

// survey leads a survey, and stops it if the client goes.
func (d *daemon) survey(ctx context.Context, group string, duration time.Duration) (_ *survey.Result, err error) {
	var stop func()
	done := make(chan *survey.Record, 1)
	d.loop.with(func(r *radio.Radio) {
		stop, err = r.Survey(group, duration, func(record *survey.Record) { done <- record })
	})
	if err != nil {
		return nil, err
	}
	select {
	case record := <-done:
		return record.Result(), nil
	case <-ctx.Done():
		d.loop.with(func(r *radio.Radio) { r.Run(stop) })
		return nil, ctx.Err()
	}
}

// doctorQuery runs the doctor's tests, gathers the other facts that the doctor needs, and returns its report.
func (d *daemon) doctorQuery(ctx context.Context, raw json.RawMessage) (any, error) {
	var params doctor.Params
	if err := control.DecodeParams(raw, &params); err != nil {
		return nil, err
	}
	facts := &doctor.Facts{Timers: d.settings.Radio.Timers, BasicDSCP: d.settings.Radio.Marks.Basic.DSCP}
	var loopedBefore uint64
	d.WithStatus(func(s *api.Status) { loopedBefore = s.Dropped["looped"] })

	d.runTests(ctx, params.Target, facts)
	if _, wrongName := errors.AsType[radio.NoSuchGroupError](facts.NoSurvey); wrongName {
		return nil, facts.NoSurvey
	}

	link := d.settings.File.Interface
	facts.PowerSaving, facts.NoPowerSaving = doctor.PowerSaving(link)
	d.WithStatus(func(s *api.Status) { facts.Status = s })
	if prose.FiltersReversePath(link) {
		facts.ReversePathDrops = prose.ReversePathDrops()
	}
	facts.LacksMulticast = d.link.LacksMulticast()
	facts.Subnets = d.link.Subnets()
	facts.Looped = facts.Status.Dropped["looped"] - loopedBefore
	facts.Peers = d.Peers()
	facts.Now = time.Now()
	return doctor.Examine(facts), nil
}

// runTests does those of the doctor's tests that take time, all at once: the firewall's, the microphone's and a group's survey.
func (d *daemon) runTests(ctx context.Context, group string, facts *doctor.Facts) {
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() { d.checkHindrances(ctx) })
	if d.settings.Radio.LiveMicrophone {
		wg.Go(func() { d.listen(ctx, &facts.Microphone) })
	}
	facts.Survey, facts.NoSurvey = d.survey(ctx, group, doctor.SurveyDuration)
	if facts.Doubtful() {
		facts.Survey, facts.NoSurvey = d.survey(ctx, group, doctor.SecondLook)
	}
}

// listen gives the microphone's frames to signal, for as long as a survey's traffic lasts.
func (d *daemon) listen(ctx context.Context, signal *doctor.Signal) {
	s := d.sound
	d.loop.with(func(*radio.Radio) { s.examinations = append(s.examinations, signal) })
	select {
	case <-ctx.Done():
	case <-time.After(doctor.SurveyDuration):
	}
	d.loop.with(func(*radio.Radio) {
		s.examinations = slices.DeleteFunc(s.examinations, func(other *doctor.Signal) bool { return other == signal })
	})
}
