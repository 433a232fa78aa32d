//go:build system

package system

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"syscall"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

// This file drives the browsers that are not Chromium: Firefox by WebDriver BiDi, and WebKitGTK by classic WebDriver.

// remoteBrowser is one page of a browser.
type remoteBrowser interface {
	navigate(address string) error
	// evaluate returns the value of an expression as JSON.
	evaluate(expression string) (string, error)
	perform(actions string) error
}

// pointer returns the actions that move a mouse to a point, and then have some more of its own.
func pointer(x, y int, more string) string {
	const actions = `[{"type": "pointer", "id": "mouse", "actions": [{"type": "pointerMove", "x": %d, "y": %d}, %s]}]`
	return fmt.Sprintf(actions, x, y, more)
}

const pointerDown, pointerUp = `{"type": "pointerDown", "button": 0}`, `{"type": "pointerUp", "button": 0}`

func quoted(text string) string {
	encoded, _ := json.Marshal(text) // a string can always be encoded
	return string(encoded)
}

// startBrowser starts a program whose sound is that of the server, and whose children end with it.
func (p *soundServer) startBrowser(line string, more ...string) {
	p.Must(p.command("pactl set-default-sink ear").Run())
	p.Must(p.command("pactl load-module module-remap-source master=mouth.monitor source_name=microphone").Run())
	p.Must(p.command("pactl set-default-source microphone").Run())
	cmd := p.command(line, more...)
	cmd.Env = append(cmd.Env, "WEBKIT_DISABLE_SANDBOX_THIS_IS_DANGEROUS=1", "MOZ_DISABLE_CONTENT_SANDBOX=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	p.Must(cmd.Start())
	p.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // it may have ended already
		_ = cmd.Wait()                                      // and how it ended is of no interest
	})
}

type firefox struct {
	ctx    context.Context
	conn   *websocket.Conn
	lastID int
	page   string // its context, quoted
}

func (p *soundServer) startFirefox() remoteBrowser {
	testenv.NeedPrograms(p.T, "firefox-esr")
	profile := rigtest.Folder(p.site)
	const preferences = `user_pref("media.navigator.permission.disabled", true);`
	p.Must(os.WriteFile(filepath.Join(profile, "user.js"), []byte(preferences), 0o600))
	p.startBrowser("firefox-esr --headless --remote-debugging-port 9222 --profile", profile)
	f := &firefox{ctx: p.Context()}
	p.Eventually("Firefox listens", func() bool {
		var err error
		f.conn, _, err = websocket.Dial(f.ctx, "ws://127.0.0.1:9222/session", nil) //nolint:bodyclose // the library closes it
		return err == nil
	})
	var result struct{ Contexts []struct{ Context string } }
	p.Must(f.call("session.new", `{"capabilities": {"alwaysMatch": {"acceptInsecureCerts": true}}}`, &struct{}{}))
	p.Must(f.call("browsingContext.getTree", "{}", &result))
	f.page = quoted(result.Contexts[0].Context)
	return f
}

func (f *firefox) call(method, parameters string, result any) error {
	f.lastID++
	request := fmt.Appendf(nil, `{"id": %d, "method": %q, "params": %s}`, f.lastID, method, parameters)
	if err := f.conn.Write(f.ctx, websocket.MessageText, request); err != nil {
		return err
	}
	var answer struct {
		Message string
		Result  json.RawMessage
	}
	if err := wsjson.Read(f.ctx, f.conn, &answer); err != nil { // we have subscribed to no events
		return err
	}
	if answer.Result == nil {
		return errors.New(answer.Message)
	}
	return json.Unmarshal(answer.Result, result)
}

func (f *firefox) navigate(address string) error {
	const parameters = `{"context": %s, "url": %s, "wait": "complete"}`
	return f.call("browsingContext.navigate", fmt.Sprintf(parameters, f.page, quoted(address)), &struct{}{})
}

func (f *firefox) evaluate(expression string) (string, error) {
	var outcome struct{ Result struct{ Value string } }
	const parameters = `{"target": {"context": %s}, "expression": %s, "awaitPromise": false}`
	err := f.call("script.evaluate", fmt.Sprintf(parameters, f.page, quoted("JSON.stringify("+expression+")")), &outcome)
	return outcome.Result.Value, err
}

func (f *firefox) perform(actions string) error {
	return f.call("input.performActions", fmt.Sprintf(`{"context": %s, "actions": %s}`, f.page, actions), &struct{}{})
}

type webKit struct {
	ctx     context.Context
	session string // its URL
}

func (p *soundServer) startWebKit() remoteBrowser {
	testenv.NeedPrograms(p.T, "WebKitWebDriver", "xvfb-run")
	programs, err := filepath.Glob("/usr/lib/*/webkit2gtk-4.*/MiniBrowser")
	p.Must(err)
	p.startBrowser("xvfb-run -a WebKitWebDriver --port=4444")
	w := &webKit{ctx: p.Context(), session: "http://127.0.0.1:4444/session"}
	const capabilities = `{"capabilities": {"alwaysMatch": {"acceptInsecureCerts": true, "webkitgtk:browserOptions":
		{"binary": %q, "args": ["--automation", "--enable-media-stream=true", "--autoplay-policy=allow"]}}}}`
	var made struct{ SessionID string }
	p.Eventually("WebKit has started", func() bool { return w.post("", fmt.Sprintf(capabilities, programs[0]), &made) == nil })
	w.session += "/" + made.SessionID
	return w
}

func (w *webKit) post(path, parameters string, value any) error {
	request, err := http.NewRequestWithContext(w.ctx, http.MethodPost, w.session+path, bytes.NewBufferString(parameters))
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close() //nolint:errcheck // it is only read
	var answer struct{ Value json.RawMessage }
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil || response.StatusCode != http.StatusOK {
		return errors.Join(err, errors.New(string(answer.Value)))
	}
	return json.Unmarshal(answer.Value, value)
}

func (w *webKit) navigate(address string) error {
	return w.post("/url", `{"url": `+quoted(address)+"}", &struct{}{})
}

func (w *webKit) evaluate(expression string) (value string, _ error) {
	err := w.post("/execute/sync", `{"args": [], "script": `+quoted("return JSON.stringify("+expression+")")+"}", &value)
	return value, err
}

func (w *webKit) perform(actions string) error {
	return w.post("/actions", `{"actions": `+actions+"}", &struct{}{})
}
