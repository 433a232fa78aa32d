package media

import (
	"math"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

func amrwb(tb testing.TB) (Encoder, Decoder) {
	testenv.Need(tb, AMRWB.Available())
	encoder, err := AMRWB.NewEncoder()
	if err != nil {
		tb.Fatal(err)
	}
	decoder, err := AMRWB.NewDecoder()
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(encoder.Close)
	tb.Cleanup(decoder.Close)
	return encoder, decoder
}

func hum() (pcm PCM) {
	for i := range pcm {
		pcm[i] = int16(8000 * math.Sin(2*math.Pi*400*float64(i)/SampleRate))
	}
	return pcm
}

func TestEveryModeKeepsTheLevelAndConcealsALoss(t *testing.T) {
	octets := []int{17, 23, 32, 36, 40, 46, 50, 58, 60}
	for mode := range HighestMode + 1 {
		encoder, decoder := amrwb(t)
		in, out := hum(), PCM{}
		for range 25 {
			frame := encoder.Encode(&in, mode)
			if len(frame.Data) != octets[mode] {
				t.Fatalf("mode %d has %d octets", mode, len(frame.Data))
			}
			decoder.Decode(frame, &out)
		}
		if ratio := out.Level() / in.Level(); ratio < 0.7 || ratio > 1.2 {
			t.Errorf("mode %d changes the level by %.2f", mode, ratio)
		}
		decoder.Decode(Frame{Type: SpeechLost}, &out)
		if out.Level() < in.Level()/4 {
			t.Errorf("mode %d conceals a loss at level %.0f", mode, out.Level())
		}
	}
}

func BenchmarkAMRWBFrame(b *testing.B) {
	encoder, decoder := amrwb(b)
	in, out := hum(), PCM{}
	b.ReportAllocs()
	for b.Loop() {
		decoder.Decode(encoder.Encode(&in, HighestMode), &out)
	}
}
