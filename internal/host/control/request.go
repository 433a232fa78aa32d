package control

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/media"
)

// This file parses a client's requests, and carries them out.

// nullID is the ID in the answer to a request whose own ID could not be read.
var nullID = json.RawMessage("null")

// respond answers a request. It must be called exactly once, on any goroutine, and never waits.
type respond func(result any, err error)

// parseRequest reads one line. With a failure, the request has an ID to answer to, if only nullID.
func parseRequest(line []byte) (request message, failure *Error) {
	const byteOrderMark = "\ufeff"
	line = bytes.TrimPrefix(line, []byte(byteOrderMark))
	if len(line) > MaxLine {
		return message{ID: nullID}, &Error{codeInvalidRequest, fmt.Sprintf("the line is longer than %d octets", MaxLine)}
	}
	if !json.Valid(line) || !utf8.Valid(line) {
		return message{ID: nullID}, &Error{codeParse, "the line is not JSON"}
	}
	err := json.Unmarshal(line, &request)
	const startsOfOtherValues = "{[tf" // an object, an array, true or false
	if request.ID != nil && strings.ContainsRune(startsOfOtherValues, rune(request.ID[0])) {
		return message{ID: nullID}, &Error{codeInvalidRequest, `the "id" must be a string or a number`}
	}
	if err != nil || request.Version != version || request.Method == "" {
		if request.ID == nil {
			request.ID = nullID
		}
		return request, &Error{codeInvalidRequest, `a request is one object with "jsonrpc": "2.0" and a "method"`}
	}
	return request, nil
}

// handle answers one line. The caller has put a token for it in c.pending, which is taken out once the answer has been
// written.
func (c *connection) handle(ctx context.Context, line []byte) {
	request, failure := parseRequest(line)
	freePlace := func() { <-c.pending }
	reply := func(result any, err error) {
		if request.ID == nil { // a notification gets no answer
			freePlace()
			return
		}
		c.outbox.addResponse(outgoing{id: request.ID, result: result, failure: asError(err), written: freePlace})
	}
	if failure != nil {
		reply(nil, failure)
		return
	}
	if err := c.dispatch(ctx, &request, reply); err != nil {
		reply(nil, err)
	}
}

// asError gives an error its code for the client.
func asError(err error) *Error {
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if _, ok := errors.AsType[*api.InvalidError](err); ok {
		return &Error{CodeInvalidParams, text.Safe(err.Error())}
	}
	return &Error{CodeRefused, text.Safe(err.Error())}
}

// dispatch carries out a request. It either sees to it that reply is called, or returns an error for the caller to reply with.
func (c *connection) dispatch(ctx context.Context, request *message, reply respond) error {
	r := c.server.Radio
	method := api.Method(request.Method)
	query := c.server.Queries[request.Method]
	switch {
	case method == MethodStatus:
		r.WithStatus(func(s *api.Status) { reply(s, nil) })
	case method == MethodPeers:
		reply(r.Peers(), nil)
	case method == MethodEvents:
		var to subscription
		if err := DecodeParams(request.Params, &to); err != nil {
			return err
		}
		r.WithStatus(func(s *api.Status) { // so that no event falls between the status and the subscription
			reply(s, nil)
			c.server.subscribe(c, &to)
		})
	case method == methodHandset && c.server.Handsets != nil:
		c.becomeHandset(reply)
	case method == methodMicrophone:
		return c.microphone(request.Params, reply)
	case query != nil:
		c.queries.Go(func() { reply(query(ctx, request.Params)) })
	case method.Known():
		return c.command(method, request.Params, reply)
	default:
		return &Error{codeUnknownMethod, fmt.Sprintf("there is no method %.64q", request.Method)}
	}
	return nil
}

// DecodeParams reads parameters by name, and refuses any that into does not have.
func DecodeParams[T any](params json.RawMessage, into *T) error {
	if len(params) == 0 || string(params) == "[]" {
		return nil
	}
	decoder := json.NewDecoder(bytes.NewReader(params))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		name := cmp.Or(wrong.Field[strings.LastIndexByte(wrong.Field, '.')+1:], "params")
		return &Error{CodeInvalidParams, fmt.Sprintf("%s cannot be a JSON %.20s", name, wrong.Value)}
	}
	if err != nil {
		return &Error{CodeInvalidParams, text.Safe(strings.TrimPrefix(err.Error(), "json: "))}
	}
	return nil
}

// command gives the radio a command.
func (c *connection) command(method api.Method, raw json.RawMessage, reply respond) error {
	var stored []int16
	if method == api.DoSay { // a say that fails takes the parts that were stored for it along
		stored = c.speech
		c.speech = nil
	}
	var params Params
	if err := DecodeParams(raw, &params); err != nil {
		return err
	}
	cmd := &params.Command
	cmd.Method = method
	if params.Hold || c.isHandset || method == api.DoSay {
		cmd.Holder = c.holder
	}
	if method == api.DoSay {
		speech, err := c.appendSpeech(stored, params.Audio)
		if err != nil {
			return err
		}
		if params.More {
			c.speech = speech
			reply(&api.Result{Outcome: api.Done}, nil)
			return nil
		}
		cmd.Speech = speech
	}
	c.server.Radio.Do(cmd, func(result *api.Result, err error) { reply(result, err) })
	return nil
}

// appendSpeech adds a part of a say to the parts before it. The talk limit bounds what a client can have us store.
func (c *connection) appendSpeech(stored []int16, audio []byte) ([]int16, error) {
	if len(audio)%sampleSize != 0 {
		return nil, &Error{CodeInvalidParams, "audio must be whole 16-bit samples"}
	}
	speech := wav.AppendDecoded(stored, audio)
	var limitMS int64
	c.server.Radio.WithStatus(func(s *api.Status) { limitMS = s.TalkLimitMS })
	if int64(len(speech)) > limitMS*media.SampleRate/1000 {
		return nil, &Error{CodeInvalidParams, fmt.Sprintf("the speech is longer than the talk limit of %d ms", limitMS)}
	}
	return speech, nil
}
