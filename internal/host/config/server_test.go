package config

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
)

func withServer(address string) string {
	return "user = 'alice'\ninterface = 'wlan0'\n[server]\npassword = 'x'\naddress = " + address + "\n[[group]]\nname = 'ops'\n"
}

func TestAddressMayListStandbyServers(t *testing.T) {
	s, err := resolve(withServer(`[" TLS://192.0.2.9", "tls://standby.example.org:7000"]`))
	if err != nil {
		t.Fatal(err)
	}
	server := s.Radio.Server
	if got := fmt.Sprint(server.Address, server.Standbys); got != "tls://192.0.2.9:5061 [tls://standby.example.org:7000]" {
		t.Error(got)
	}
	printed, err := s.File.TOML()
	if err != nil {
		t.Fatal(err)
	}
	if again, err := resolve(string(printed)); err != nil || !reflect.DeepEqual(server.Standbys, again.Radio.Server.Standbys) {
		t.Errorf("%v, from:\n%s", err, printed)
	}
}

func TestAFaultyListOfServersIsRefusedByItsLine(t *testing.T) {
	for address, want := range map[string]string{
		`[]`: "from 1 to 8",
		`["tls://192.0.2.9", "tls://192.0.2.9:5061"]`: "twice",
		`["tls://192.0.2.9", 7]`:                      "address: ",
		`"tls://192.0.2.9, tls://192.0.2.10"`:         "address: ",
	} {
		_, err := resolve(withServer(address))
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), ":5:") {
			t.Errorf("%s: %v", address, err)
		}
	}
}
