//go:build system

package system

import (
	"bytes"
	"encoding/json"
	"os"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
)

// This file has the page's main jobs in Firefox and WebKit, with a sound server for their microphone and loudspeaker.

// otherPhone is a page in a browser that a driver works.
type otherPhone struct {
	*soundServer
	remoteBrowser
}

func (p otherPhone) until(condition string) {
	p.Helper()
	holds := rigtest.Poll(func() bool {
		value, _ := p.evaluate("Boolean(" + condition + ")") // it fails while a page loads
		return value == "true"
	})
	if !holds {
		words, err := p.evaluate("document.body.innerText")
		p.Fatalf("waited in vain for %s; the page says %s, %v", condition, words, err)
	}
}

func (p otherPhone) touch(selector, actions string) {
	p.Helper()
	p.until(element(selector) + "?.offsetParent")
	value, err := p.evaluate(`((e) => {
		e.scrollIntoView({block: "nearest"});
		const box = e.getBoundingClientRect();
		return [box.x + box.width / 2, box.y + box.height / 2].map(Math.round);
	})(` + element(selector) + ")")
	p.Must(err)
	var at [2]int
	p.Must(json.Unmarshal([]byte(value), &at))
	p.Must(p.perform(pointer(at[0], at[1], actions)))
}

func (p otherPhone) tap(selector string) {
	p.Helper()
	p.until(element(selector) + "?.offsetParent")
	time.Sleep(settleTime)
	p.touch(selector, pointerDown+","+pointerUp)
}

const rawSound = " --raw --format=s16le --rate=16000 --channels=1 --latency-msec=100"

func (p otherPhone) isHeardBy(listener *unit) {
	p.Helper()
	p.Finds(phoneSpeech(), listener.Name+"'s recording", func() []int16 {
		from := len(listener.Played())
		p.touch("#talk", pointerDown)
		p.until(pageTalking)
		mouth := p.command("pacat -d mouth" + rawSound)
		mouth.Stdin = bytes.NewReader(wav.AppendSamples(nil, phoneSpeech()))
		p.Must(mouth.Run())
		p.touch("#talk", pointerUp)
		listener.Expect(api.TransmissionReceived)
		return listener.Played()[from:]
	})
}

func (p otherPhone) hears(talker *unit) {
	p.Helper()
	tape, err := os.Create(p.Path("ear.raw"))
	p.Must(err)
	defer tape.Close()
	ear := p.command("parec -d ear.monitor" + rawSound)
	ear.Stdout = tape
	defer p.spawn(ear)()
	speech := demo.Speech("reply")
	p.Finds(speech, "the page's output", func() []int16 {
		talker.say(speech, "ops")
		return wav.AppendDecoded(nil, []byte(p.read(tape.Name())))
	})
}

func TestHandsetsMainJobsInOtherBrowsers(t *testing.T) {
	for name, start := range map[string]func(*soundServer) remoteBrowser{
		"Firefox": (*soundServer).startFirefox,
		"WebKit":  (*soundServer).startWebKit,
	} {
		t.Run(name, func(t *testing.T) {
			s := newHandsetSite(t)
			alice, bob := s.start("alice"), s.start("bob")
			sound := s.newSoundServer()
			sound.boot()
			sound.plug(48000, 1)
			p := otherPhone{sound, start(sound)}
			s.Must(p.navigate(alice.serveWeb(anyPort).URL))
			p.tap("#pair")
			p.until(pageConnected)
			p.tap("#ready")
			p.until(element("#ready[hidden]"))
			p.isHeardBy(bob)
			p.hears(bob)
			p.until(says("#recordings", "bob"))

			p.touch("#help", pointerDown)
			bob.Expect(api.AlertRaised)
			p.touch("#help", pointerUp)
			p.until(says("#helped", "It has reached bob"))
			alice.mcptt("alert", "cancel")

			bob.mcptt("private", "alice", "--manual")
			p.tap(means("accept"))
			alice.Expect(api.CallEstablished)
			bob.mcptt("alert", "raise")
			p.tap(means("silence"))
			p.until(says("#alarms", "bob needs help") + " && !" + element(".loud") + " && " + element("#broken[hidden]"))
		})
	}
}
