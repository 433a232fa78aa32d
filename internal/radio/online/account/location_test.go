package account_test

import (
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/server"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

func TestPositionKeepsItsAgeThroughAServerThatRestarts(t *testing.T) {
	site := simtest.NewSite(t)
	site.Serve("alice base", "")
	alice, base := site.Join("alice"), site.Join("base")
	alice.SetSkew(-72 * time.Hour)
	takenAt := sim.Epoch.Add(site.Now())
	alice.Must(api.Command{Method: api.DoLocation, Latitude: new(46.5), Longitude: new(8.0), AccuracyM: 25})
	site.Sleep(10 * time.Minute)
	site.Server.Kill()
	site.Server.Start()
	site.Sleep(time.Minute)
	alice.Must(api.Command{Method: api.DoPrivate, Target: "base", Type: api.Emergency})

	told := map[string]*api.Location{"base": base.Last(api.CallEstablished).Location}
	site.Server.WithServer(func(s *server.Server) { told["the server"] = s.Status().Users[0].Location })
	for who, l := range told {
		if l == nil || l.Time.Sub(takenAt).Abs() > 3*time.Second || l.AccuracyM != 25 {
			t.Errorf("%s has %+v, and it was taken at %v", who, l, takenAt)
		}
	}
}
