//go:build vm

package vm

import "testing"

func TestService(t *testing.T) {
	g := boot(t, board{modules: []string{"snd_aloop", "gpio_sim"}})
	g.service("user = 'alice'\ninterface = 'lo'\n[audio]\nin = 'none'\nout = 'none'\n[[group]]\nname = 'ops'\n").awaitHealth()
}
