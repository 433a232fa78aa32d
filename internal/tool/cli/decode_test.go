package cli

import (
	"bufio"
	"compress/gzip"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
	"github.com/mcptt-go/mcptt/internal/tool/decode"
	"github.com/mcptt-go/mcptt/media"
)

const conversationCapture = "../../../testdata/captures/conversation.pcap.gz"

// The names are a contract with scripts outside the project, so they are spelt out.
func TestDecodeGivesJSONAndSavesSpeech(t *testing.T) {
	testenv.Need(t, media.AMRWB.Available())
	var out strings.Builder
	flags, folder := &decodeFlags{}, filepath.Join(t.TempDir(), "new")
	flags.Options = decode.Options{Folder: folder}
	if err := (&app{json: true, out: &out}).decodeCapture(t.Context(), conversationCapture, flags); err != nil {
		t.Fatal(err)
	}
	seen := map[string]bool{}
	for line := range strings.Lines(out.String()) {
		var object struct {
			Message, Time, From, User, File string
			Length                          float64 `json:"duration_ms"`
		}
		err := json.Unmarshal([]byte(line), &object)
		if err != nil || object.Message == "" || object.Time == "" || object.From == "" {
			t.Fatalf("%v: %s", err, line)
		}
		seen[object.Message] = true
		if object.Message == "Transmission" {
			seen[filepath.Base(object.File)] = true
			samples, err := wav.ReadFile(object.File, time.Minute)
			if err != nil || float64(len(samples)) != object.Length*media.SampleRate/1000 {
				t.Errorf("%d samples, %v: %s", len(samples), err, line)
			}
		}
	}
	for _, want := range []string{
		"GROUP CALL PROBE", "Floor Request", "PRIVATE CALL ACCEPT", "Discovery", "001-alice.wav", "005-bob.wav",
	} {
		if !seen[want] {
			t.Errorf("no %s in %v", want, seen)
		}
	}
}

func TestDecodePrintsWhileAPipeIsOpenAndSumsUpWhenInterrupted(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	file, err := os.Open(conversationCapture)
	check(err)
	defer file.Close()
	plain, err := gzip.NewReader(file)
	check(err)
	r, w, err := os.Pipe()
	check(err)
	defer r.Close()
	defer w.Close()
	_, err = io.CopyN(w, plain, 16<<10) // into the first transmission
	check(err)

	printed, out := io.Pipe()
	ctx, interrupt := context.WithCancelCause(t.Context())
	defer interrupt(nil)
	go func() {
		out.CloseWithError((&app{out: out}).decodeCapture(ctx, fmt.Sprint("/dev/fd/", r.Fd()), &decodeFlags{}))
	}()
	lines, last := bufio.NewScanner(printed), ""
	for lines.Scan() {
		last = lines.Text()
		if strings.Contains(last, "Floor Granted") {
			interrupt(errInterrupted)
		}
	}
	if lines.Err() != nil || !strings.Contains(last, "Transmission 1: alice to ops") {
		t.Errorf("ended with %v after %q", lines.Err(), last)
	}
}
