// Package gpsd gives a radio its position, which it reads from a gpsd server in gpsd's JSON protocol.
// The daemon runs Follow on a goroutine of its own, so nothing waits for a fix.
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

// Radio is given positions as commands, and is told whether gpsd can be reached.
type Radio interface {
	Do(*api.Command, api.Reply)
	SetHealth(code api.Fault, text string)
}

const (
	defaultPort   = "2947"
	dialTimeout   = 2 * time.Second
	retryInterval = 2 * time.Second
)

// Each position that is passed on costs a message to the server, and during an alert a write to the disk.
const (
	minMove     = 10               // metres; a smaller move is not worth passing on
	minInterval = 2 * time.Second  // between positions, however fast the radio moves
	maxInterval = 20 * time.Second // between positions of a radio that stands still, to show that they are fresh
)

var errClosed = errors.New("it has closed the connection")

// Address checks a setting of the form HOST or HOST:PORT, and returns it as HOST:PORT.
func Address(given string) (string, error) {
	host, port, err := net.SplitHostPort(given)
	if err != nil {
		host = strings.Trim(given, "[]")
		port = defaultPort
	}
	if !isHost(host) || !isPort(port) {
		return "", fmt.Errorf("%q is not HOST or HOST:PORT, such as \"localhost\"", given)
	}
	return net.JoinHostPort(host, port), nil
}

// isHost reports whether s is an IP address, or could be a host's name.
func isHost(s string) bool {
	if _, err := netip.ParseAddr(s); err == nil {
		return true
	}
	return s != "" && !strings.ContainsAny(s, "/ :")
}

func isPort(s string) bool {
	number, err := strconv.ParseUint(s, 10, 16)
	return err == nil && number != 0
}

// Follow gives the radio each new position until ctx ends, and connects again whenever gpsd is lost.
// The radio's last position stands while there is no new one.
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
		case <-time.After(retryInterval):
		}
	}
}

// report is one line from gpsd, of whatever class. It has only the fields that we use.
type report struct {
	Class     string   `json:"class"`
	Mode      int      `json:"mode"`
	Latitude  *float64 `json:"lat"`
	Longitude *float64 `json:"lon"`
}

const (
	classGreeting = "VERSION"
	classPosition = "TPV" // time, position and velocity
	mode2DFix     = 2     // lower modes have no fix
)

func (r *report) hasFix() bool {
	return r.Class == classPosition && r.Mode >= mode2DFix && r.Latitude != nil && r.Longitude != nil
}

// isWorthPassingOn reports whether a fix should go to the radio: it is far enough from the last fix that did, or long enough
// after it.
func isWorthPassingOn(fix, last *api.Location) bool {
	age := fix.Time.Sub(last.Time)
	hasMoved := last.MetresTo(fix) >= minMove
	return age >= maxInterval || age >= minInterval && hasMoved
}

// watch serves one connection to gpsd, and returns why the connection ended.
func watch(ctx context.Context, address string, radio Radio) error {
	dialer := net.Dialer{Timeout: dialTimeout}
	conn, err := dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		return errors.New("it cannot be reached")
	}
	defer conn.Close()
	stop := context.AfterFunc(ctx, func() { conn.Close() })
	defer stop()
	if _, err := io.WriteString(conn, `?WATCH={"enable":true,"json":true};`+"\n"); err != nil {
		return errClosed
	}
	var last api.Location
	lines := bufio.NewScanner(conn)
	for lines.Scan() {
		var r report
		if err := json.Unmarshal(lines.Bytes(), &r); err != nil {
			continue
		}
		switch {
		case r.Class == classGreeting:
			radio.SetHealth(api.NoGPSD, "")
		case r.hasFix():
			fix := api.Location{Latitude: *r.Latitude, Longitude: *r.Longitude, Time: time.Now()}
			if isWorthPassingOn(&fix, &last) {
				last = fix
				command := &api.Command{Method: api.DoLocation, Latitude: r.Latitude, Longitude: r.Longitude}
				radio.Do(command, func(*api.Result, error) {})
			}
		}
	}
	return cmp.Or(lines.Err(), errClosed)
}
