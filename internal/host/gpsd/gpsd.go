// Package gpsd gives a radio its position from a gpsd, by that one's JSON protocol. Nothing waits for a fix.
package gpsd

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// Radio is what is told.
type Radio interface {
	Do(*api.Command, api.Reply)
	SetHealth(code api.Fault, text string)
}

const (
	defaultPort = "2947"
	retryGap    = 2 * time.Second
	// Each position that is passed on costs a message to the server, and during an alert a write to the disk. So one
	// is after moving, though not more often than leastGap; and after mostGap in any case, to show that it is fresh.
	moving            = 10 // metres
	leastGap, mostGap = 2 * time.Second, 20 * time.Second
)

// Address completes HOST or HOST:PORT.
func Address(given string) (string, error) {
	host, port, err := net.SplitHostPort(given)
	if err != nil {
		host, port = strings.Trim(given, "[]"), defaultPort
	}
	_, notIP := netip.ParseAddr(host)
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 || host == "" || notIP != nil && strings.ContainsAny(host, "/ :") {
		return "", fmt.Errorf("%q is not HOST or HOST:PORT, such as \"localhost\"", given)
	}
	return net.JoinHostPort(host, port), nil
}

// Follow runs until ctx ends. The last position stands while there is no new one.
func Follow(ctx context.Context, address string, radio Radio) {
	for {
		err := watch(ctx, address, radio)
		if ctx.Err() != nil {
			return
		}
		radio.SetHealth(api.NoGPSD, fmt.Sprintf("no position comes from gpsd at %s: %v", address, err))
		select {
		case <-ctx.Done():
			return
		case <-time.After(retryGap):
		}
	}
}

// report has what we use of any of gpsd's.
type report struct {
	Class     string   `json:"class"`
	Mode      int      `json:"mode"` // 2 and 3 are a fix
	Latitude  *float64 `json:"lat"`
	Longitude *float64 `json:"lon"`
}

func watch(ctx context.Context, address string, radio Radio) error {
	conn, err := (&net.Dialer{Timeout: retryGap}).DialContext(ctx, "tcp", address)
	if err != nil {
		return errors.New("it cannot be reached")
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if _, err := io.WriteString(conn, `?WATCH={"enable":true,"json":true};`+"\n"); err != nil {
		return errors.New("it has closed the connection")
	}
	var last api.Location
	lines := bufio.NewScanner(conn)
	for lines.Scan() {
		var r report
		switch {
		case json.Unmarshal(lines.Bytes(), &r) != nil:
		case r.Class == "VERSION":
			radio.SetHealth(api.NoGPSD, "")
		case r.Class == "TPV" && r.Mode >= 2 && r.Latitude != nil && r.Longitude != nil:
			fix := api.Location{Latitude: *r.Latitude, Longitude: *r.Longitude, Time: time.Now()}
			if age := fix.Time.Sub(last.Time); age >= mostGap || age >= leastGap && last.MetresTo(&fix) >= moving {
				last = fix
				radio.Do(&api.Command{Method: api.DoLocation, Latitude: r.Latitude, Longitude: r.Longitude}, func(*api.Result, error) {})
			}
		}
	}
	return cmp.Or(lines.Err(), errors.New("it has closed the connection"))
}
