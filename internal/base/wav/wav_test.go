package wav

import (
	"bytes"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

func original(tb testing.TB) (path string, samples []int16, raw []byte) {
	for i := range 4000 {
		samples = append(samples, int16(16000*math.Sin(float64(i)/10)))
	}
	path = filepath.Join(tb.TempDir(), "original.wav")
	if err := WriteFile(path, samples); err != nil {
		tb.Fatal(err)
	}
	raw, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	return path, samples, raw
}

func sox(t *testing.T, path, options string) []byte {
	testenv.NeedPrograms(t, "sox")
	out, err := exec.Command("sox", slices.Concat([]string{path}, strings.Fields(options), []string{"-"})...).Output()
	if err != nil {
		t.Fatalf("sox %s: %v", options, err)
	}
	return out
}

func TestWhatSoxWritesGivesTheSameSound(t *testing.T) {
	path, want, _ := original(t)
	for _, options := range []string{
		"-b 8", "-b 24", "-b 32", "-b 16 -B", "-e float -b 32", "-e float -b 64", "-e a-law", "-e u-law -r 8000",
		"-r 44100 -c 2", "-r 96000 -c 6 -b 24", "-r 11025",
	} {
		got, err := Read(bytes.NewReader(sox(t, path, "-t wav "+options)), time.Second)
		if err != nil || math.Abs(float64(len(got)-len(want))) > 1 {
			t.Errorf("%s: %d samples, %v", options, len(got), err)
			continue
		}
		for i := 200; i < len(want)-200; i++ {
			if math.Abs(float64(got[i])-float64(want[i])) > 900 {
				t.Errorf("%s: sample %d is %d, want %d", options, i, got[i], want[i])
				break
			}
		}
	}
}

func TestUntidyFiles(t *testing.T) {
	_, want, raw := original(t)
	header, data := string(raw[:36]), string(raw[headerSize:])
	for name, file := range map[string]string{
		"size left at zero": header + "data\x00\x00\x00\x00" + data,
		"size too large":    header + "data\x00\x00\xff\x7f" + data + "x",
		"odd chunk before":  header + "LIST\x03\x00\x00\x00abc\x00" + string(raw[36:]),
		"size out of date":  header + "data\xa0\x0f\x00\x00" + data,
		"tag after":         string(raw) + "TAGa title of a song",
		"zeros after":       string(raw) + strings.Repeat("\x00", 100),
		"chunk after":       string(raw) + "id3 \x04\x00\x00\x00abcd",
	} {
		if got, err := Read(strings.NewReader(file), time.Second); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: %d samples, %v", name, len(got), err)
		}
	}
}

func TestOtherFilesAreRefusedByName(t *testing.T) {
	path, _, raw := original(t)
	for want, file := range map[string][]byte{
		"IMA ADPCM": sox(t, path, "-t wav -e ima-adpcm"), "FLAC": sox(t, path, "-t flac"), "AIFF": sox(t, path, "-t aiff"),
		"empty": nil, "no sound": raw[:headerSize], "no data chunk": raw[:38], "not a WAV": []byte("hello, world and all"),
	} {
		if _, err := Read(bytes.NewReader(file), time.Second); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := ReadFile(path, 200*time.Millisecond); !errors.Is(err, ErrTooLong) {
		t.Errorf("250 ms under a limit of 200: %v", err)
	}
}

func FuzzRead(f *testing.F) {
	_, _, raw := original(f)
	f.Add(raw[:100])
	f.Fuzz(func(t *testing.T, file []byte) {
		if samples, err := Read(bytes.NewReader(file), time.Second); err == nil && (len(samples) == 0 || len(samples) > 16000) {
			t.Fatalf("%d samples", len(samples))
		}
	})
}
