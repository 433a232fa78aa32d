package wav

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

// fadeIn begins so quietly that its first samples fit any layout.
func fadeIn() (samples []int16) {
	for i := range 3200 {
		samples = append(samples, int16(float64(i*i)/400*math.Sin(float64(i)/7)))
	}
	return samples
}

func sameSound(t *testing.T, name string, file []byte, want []int16) {
	t.Helper()
	got, err := Read(bytes.NewReader(file), time.Minute)
	if err != nil || len(got) != len(want) {
		t.Fatalf("%s: %d samples, %v", name, len(got), err)
	}
	for i := range got {
		if math.Abs(float64(got[i])-float64(want[i])) > 1 {
			t.Errorf("%s: sample %d is %d, not %d", name, i, got[i], want[i])
			return
		}
	}
}

func TestSpareBitsAtEitherEnd(t *testing.T) {
	le := binary.LittleEndian
	for name, c := range map[string]struct {
		bits, valid, width, shift int // valid is that of an extensible header
		mask                      uint32
	}{
		"24 low, sign above":       {24, 0, 4, 8, math.MaxUint32},
		"24 low, zero above":       {24, 0, 4, 8, 0xffffff},
		"24 high":                  {24, 0, 4, 16, math.MaxUint32},
		"24 high, extensible":      {32, 24, 4, 16, math.MaxUint32},
		"24 low, called 32":        {32, 0, 4, 8, 0xffffff},
		"32":                       {32, 0, 4, 16, math.MaxUint32},
		"20 low in four":           {20, 0, 4, 4, math.MaxUint32},
		"20 low in three":          {20, 0, 3, 4, math.MaxUint32},
		"20 high in three":         {20, 0, 3, 8, math.MaxUint32},
		"24 low, zero, extensible": {32, 24, 4, 8, 0xffffff},
	} {
		head := le.AppendUint32(le.AppendUint32([]byte("\x01\x00\x01\x00"), 16000), uint32(16000*c.width))
		head = le.AppendUint16(le.AppendUint16(head, uint16(c.width)), uint16(c.bits))
		if c.valid > 0 {
			le.PutUint16(head, tagExtensible)
			head = le.AppendUint16(head, 22)
			head = le.AppendUint16(head, uint16(c.valid))
			head = append(head, "\x04\x00\x00\x00\x01\x00..............."[:20]...)
		}
		file := le.AppendUint32([]byte("RIFF\x00\x00\x00\x00WAVEfmt "), uint32(len(head)))
		file = append(file, head...)
		file = append(file, "data\x00\x00\x00\x00"...)
		for i, s := range fadeIn() {
			word := uint32(int32(s) << c.shift)
			if c.shift < 8*c.width-16 && c.mask != math.MaxUint32 || c.width == 3 && c.shift == 4 {
				word |= uint32(i & 1) // a real converter's last bit
			}
			file = append(file, le.AppendUint32(nil, word&c.mask)[:c.width]...)
		}
		sameSound(t, name, file, fadeIn())
	}
}

func TestWhatArecordWrites(t *testing.T) {
	testenv.NeedPrograms(t, "arecord")
	home := t.TempDir()
	var opposed []int16
	for _, s := range fadeIn() {
		opposed = append(opposed, s, -s)
	}
	rc := `pcm.tape { type file; slave.pcm null; file "/dev/null"; infile "` + home + `/in.raw" }
		pcm.any { type plug; slave { pcm tape; format S16_LE; channels 2; rate 16000 } }`
	for name, content := range map[string][]byte{".asoundrc": []byte(rc), "in.raw": AppendSamples(nil, opposed)} {
		if err := os.WriteFile(filepath.Join(home, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, format := range []string{"S16_LE", "S24_LE", "S24_3LE", "S32_LE", "FLOAT_LE"} {
		cmd := exec.Command("arecord", "-q", "-D", "any", "-c", "2", "-r", "16000", "-s", "3200", "-f", format)
		cmd.Env = append(os.Environ(), "HOME="+home)
		file, err := cmd.Output()
		if err != nil {
			t.Fatal(format, err)
		}
		sameSound(t, format, file, fadeIn())
	}
}

func TestFloatsOnTheScaleOfIntegers(t *testing.T) {
	want := fadeIn()
	for _, scale := range []float32{1, 32768} {
		file := []byte("RIFF\x00\x00\x00\x00WAVEfmt " +
			"\x10\x00\x00\x00\x03\x00\x01\x00\x80\x3e\x00\x00\x00\xfa\x00\x00\x04\x00\x20\x00data\x00\x00\x00\x00")
		for _, sample := range want {
			file = binary.LittleEndian.AppendUint32(file, math.Float32bits(float32(sample)/scale))
		}
		sameSound(t, fmt.Sprint("divided by ", scale), file, want)
	}
}

// Writers differ in how much of the subformat's GUID they turn round in a big-endian file.
func TestBigEndianExtensibleFile(t *testing.T) {
	be := binary.BigEndian
	for name, subformat := range map[string]string{
		"its first field": "\x00\x00\x00\x01", "only the tag": "\x00\x01\x00\x00", "nothing": "\x01\x00\x00\x00",
	} {
		head := "\xff\xfe\x00\x01\x00\x00\x3e\x80\x00\x00\x7d\x00\x00\x02\x00\x10\x00\x16\x00\x10\x00\x00\x00\x04" +
			subformat + "\x00\x00\x00\x10\x80\x00\x00\xaa\x00\x38\x9b\x71"
		file := be.AppendUint32([]byte("RIFX\x00\x00\x00\x00WAVEfmt "), uint32(len(head)))
		file = append(file, head+"data"...)
		file = be.AppendUint32(file, uint32(2*len(fadeIn())))
		for _, s := range fadeIn() {
			file = be.AppendUint16(file, uint16(s))
		}
		sameSound(t, name, file, fadeIn())
	}
}
