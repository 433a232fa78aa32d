package demo

import (
	"embed"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/wav"
)

// The samples were synthesised with eSpeak NG.
//
//go:embed speech/*.wav
var speech embed.FS

// Speech returns a spoken sample: "check", "reply", "mayday" or "private".
func Speech(name string) []int16 {
	file, err := speech.Open("speech/" + name + ".wav")
	if err != nil {
		panic(err)
	}
	defer file.Close()
	samples, err := wav.Read(file, time.Minute)
	if err != nil {
		panic(err)
	}
	return samples
}
