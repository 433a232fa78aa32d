package daemon

import (
	"context"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/logging"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
	"github.com/mcptt-go/mcptt/media"
)

// BenchmarkAllocations counts what a talker and a listener allocate together in
// mid-transmission, on real sockets with the real codec. Discovery is off, because
// its reports go by the second and not by the frame.
func BenchmarkAllocations(b *testing.B) {
	const frames = 250
	folder := b.TempDir()
	b.Setenv("STATE_DIRECTORY", folder)
	group, address := rig.Loopback()
	ctx, stop := context.WithCancel(b.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	for i, name := range []string{"talker", "listener"} {
		o := NewOptions()
		if err := o.Parse([]string{
			"--user", name, "--group", group, "--interface", "lo", "--address", address(i),
			"--socket", filepath.Join(folder, name), "--audio-in", "none", "--audio-out", "none",
		}); err != nil {
			b.Fatal(err)
		}
		settings, err := o.load()
		if err != nil {
			b.Fatal(err)
		}
		settings.Radio.Discovery = false
		running.Go(func() {
			if err := o.run(ctx, settings, &logger{logging.New("error")}); err != nil {
				b.Error(err)
			}
		})
		time.Sleep(200 * time.Millisecond)
	}
	talker, err := control.Dial(filepath.Join(folder, "talker"))
	if err == nil {
		defer talker.Close()
		_, err = talker.Do(ctx, &api.Command{Method: api.DoPress}, true)
	}
	if err != nil {
		b.Fatal(err)
	}
	time.Sleep(time.Second)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	time.Sleep(frames * media.FrameDuration)
	runtime.ReadMemStats(&after)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(after.Mallocs-before.Mallocs)/frames, "allocs/frame")
}
