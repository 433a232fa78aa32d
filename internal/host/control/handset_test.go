package control

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/media"
)

type fakeHandsets struct {
	attached chan uint64
	frames   chan handsetFrame
}

type handsetFrame struct {
	holder      uint64
	first, last int16
}

func (h *fakeHandsets) AttachHandset(holder uint64) { h.attached <- holder }

func (h *fakeHandsets) FromHandset(holder uint64, pcm *media.PCM) {
	h.frames <- handsetFrame{holder, pcm[0], pcm[len(pcm)-1]}
}

func TestMicrophoneTakesOnlyAHandsetsWholeFrames(t *testing.T) {
	b := newBench(t)
	c := b.raw()
	refused := func(params string, code int) {
		t.Helper()
		c.send(fmt.Sprintf(`{"jsonrpc":"2.0","id":1,"method":%q,"params":%s}`+"\n", methodMicrophone, params))
		if m := c.next(); m.Error == nil || m.Error.Code != code {
			t.Errorf("%.40s: got %v, want the code %d", params, m.Error, code)
		}
	}
	audio := func(octets int) string {
		return fmt.Sprintf(`{"audio":%q}`, base64.StdEncoding.EncodeToString(make([]byte, octets)))
	}
	refused(audio(640), CodeRefused)
	c.send(`{"jsonrpc":"2.0","id":2,"method":"handset"}` + "\n")
	c.wantResult("2")
	for _, params := range []string{
		audio(1), audio(639), audio(641), `{"audio":"not base64"}`, `{"audio":7}`, `{"sound":""}`, `[1]`,
	} {
		refused(params, CodeInvalidParams)
	}
	if n := len(b.handsets.frames); n != 0 {
		t.Errorf("the radio has got %d frames", n)
	}
}

func TestAHandsetSpeaksHearsAndHolds(t *testing.T) {
	b := newBench(t)
	c, played := b.client(), make(chan []byte, 1)
	for range 2 { // which makes it no more of one
		if err := c.BecomeHandset(t.Context(), func(audio []byte, _ uint32) { played <- audio }); err != nil {
			t.Fatal(err)
		}
	}
	holder, other := receive(t, b.handsets.attached), b.raw()

	c.Speak(t.Context(), slices.Concat(bytes.Repeat([]byte{0x02, 0x01}, 320), bytes.Repeat([]byte{0xfe, 0xff}, 320)))
	for _, want := range []handsetFrame{{holder, 0x0102, 0x0102}, {holder, -2, -2}} {
		if got := receive(t, b.handsets.frames); got != want {
			t.Errorf("the radio has got %+v, want %+v", got, want)
		}
	}

	b.server.Play([]int16{0x0102, -2}, 1)
	if got := receive(t, played); !bytes.Equal(got, []byte{0x02, 0x01, 0xfe, 0xff}) {
		t.Errorf("the handset has got % x", got)
	}
	other.send(`{"jsonrpc":"2.0","id":1,"method":"status"}` + "\n")
	other.wantResult("1") // and no sound before it

	if _, err := c.Do(t.Context(), &api.Command{Method: api.DoPress}, false); err != nil {
		t.Fatal(err)
	}
	if given := b.radio.given(); len(given) != 1 || given[0].Holder != holder {
		t.Errorf("the commands are %+v, want one held by %d", given, holder)
	}
	c.Close()
	if gone := receive(t, b.radio.gone); gone != holder {
		t.Errorf("%d has gone, want %d", gone, holder)
	}
	b.stop()
	if b.server.HasHandset() {
		t.Error("a handset is still counted")
	}
}
