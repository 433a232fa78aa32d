//go:build system

package system

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

func TestFiftyPressesAtOnceEndInOneCallWithOneTalker(t *testing.T) {
	s := newSiteAlone(t)
	crowd := make([]*unit, 50)
	for i := range crowd {
		crowd[i] = s.startOn(s.lab.NewHost().Plug(), fmt.Sprint("user", i),
			setup{flags: []string{"--audio-out", "none", "--log-level", "warn"}})
	}
	for _, u := range crowd {
		u.online()
	}
	var wg sync.WaitGroup
	defer wg.Wait()
	now := make(chan struct{})
	for _, u := range crowd {
		wg.Go(func() {
			<-now
			_, _ = u.Do(t.Context(), &api.Command{Method: api.DoPress}, false) // all but one are to be refused
		})
	}
	pressed := time.Now()
	close(now)

	type view struct {
		call   uint16
		talker string
	}
	var views map[view]int
	var talkers []string
	agreed := func() bool {
		views, talkers = map[view]int{}, nil
		for _, u := range crowd {
			calls := u.Shown().Calls
			if len(calls) != 1 {
				return false
			}
			if calls[0].Transmitting {
				calls[0].Talker = rigtest.ID(u.Name)
				talkers = append(talkers, calls[0].Talker)
			}
			views[view{calls[0].ID, calls[0].Talker}]++
		}
		return len(views) == 1 && len(talkers) == 1
	}
	defer func() { t.Logf("calls and talkers as the radios see them: %v; talking: %v", views, talkers) }()
	s.Eventually("all agree", agreed)
	// Fifty daemons swamp a small machine, so the time says more about that than about the radios.
	t.Logf("one call and one talker after %v", time.Since(pressed).Round(time.Millisecond))
	winner := talkers[0]
	time.Sleep(2 * time.Second)
	if !agreed() || talkers[0] != winner {
		t.Errorf("%s did not keep the floor", winner)
	}
}
