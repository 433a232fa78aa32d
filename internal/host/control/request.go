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

var nullID = json.RawMessage("null")

type respond func(result any, err error)

func parseRequest(line []byte) (request message, failure *Error) {
	line = bytes.TrimPrefix(line, []byte("\ufeff"))
	switch {
	case len(line) > MaxLine:
		failure = &Error{codeInvalidRequest, fmt.Sprintf("the line is longer than %d octets", MaxLine)}
	case !json.Valid(line) || !utf8.Valid(line):
		failure = &Error{codeParse, "the line is not JSON"}
	case json.Unmarshal(line, &request) != nil || request.Version != version || request.Method == "":
		failure = &Error{codeInvalidRequest, `a request is one object with "jsonrpc": "2.0" and a "method"`}
	}
	if request.ID != nil && strings.ContainsRune("{[tf", rune(request.ID[0])) {
		request.ID, failure = nil, &Error{codeInvalidRequest, `the "id" must be a string or a number`}
	}
	if failure != nil && request.ID == nil {
		request.ID = nullID
	}
	return request, failure
}

// handle answers one line, for which a place in pending has been reserved.
func (c *client) handle(ctx context.Context, line []byte) {
	request, failure := parseRequest(line)
	reply := func(result any, err error) {
		if request.ID == nil { // a notification
			<-c.pending
			return
		}
		c.outbox.response(outgoing{id: request.ID, result: result, failure: asError(err), written: func() { <-c.pending }})
	}
	if failure != nil {
		reply(nil, failure)
	} else if err := c.dispatch(ctx, &request, reply); err != nil {
		reply(nil, err)
	}
}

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

func (c *client) dispatch(ctx context.Context, request *message, reply respond) error {
	r := c.server.Radio
	switch method, query := api.Method(request.Method), c.server.Queries[request.Method]; {
	case method == MethodStatus:
		r.WithStatus(func(s *api.Status) { reply(s, nil) })
	case method == MethodPeers:
		reply(r.Peers(), nil)
	case method == MethodEvents:
		var to subscription
		if err := DecodeParams(request.Params, &to); err != nil {
			return err
		}
		r.WithStatus(func(s *api.Status) {
			reply(s, nil)
			c.server.subscribe(c, &to)
		})
	case method == methodHandset && c.server.Handsets != nil:
		c.attach(reply)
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
	} else if err != nil {
		return &Error{CodeInvalidParams, text.Safe(strings.TrimPrefix(err.Error(), "json: "))}
	}
	return nil
}

func (c *client) command(method api.Method, raw json.RawMessage, reply respond) error {
	var earlier []int16
	if method == api.DoSay { // one that fails takes the parts before it along
		earlier, c.speech = c.speech, nil
	}
	var params Params
	if err := DecodeParams(raw, &params); err != nil {
		return err
	}
	cmd := &params.Command
	if cmd.Method = method; params.Hold || c.handset || method == api.DoSay {
		cmd.Holder = c.holder
	}
	if method == api.DoSay {
		speech, err := c.join(earlier, params.Audio)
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

func (c *client) join(earlier []int16, audio []byte) (speech []int16, err error) {
	if len(audio)%2 != 0 {
		return nil, &Error{CodeInvalidParams, "audio must be whole 16-bit samples"}
	}
	speech = wav.AppendDecoded(earlier, audio)
	c.server.Radio.WithStatus(func(s *api.Status) {
		if int64(len(speech)) > s.TalkLimitMS*media.SampleRate/1000 {
			err = &Error{CodeInvalidParams, fmt.Sprintf("the speech is longer than the talk limit of %d ms", s.TalkLimitMS)}
		}
	})
	return speech, err
}
