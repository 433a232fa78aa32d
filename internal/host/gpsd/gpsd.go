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
	return converse(conn, conn, radio)
}

// converse asks gpsd for its reports, and follows them until they end.
func converse(from io.Reader, to io.Writer, radio Radio) error {
	if _, err := io.WriteString(to, `?WATCH={"enable":true,"json":true};`+"\n"); err != nil {
		return errClosed
	}
	var last api.Location // with the time at which it came, since the receiver's may stand still
	lines := bufio.NewScanner(from)
	for lines.Scan() {
		var r report
		if err := json.Unmarshal(lines.Bytes(), &r); err != nil {
			continue
		}
		now := time.Now()
		switch fix := r.fix(now); {
		case r.Class == classDeviceList && len(r.Devices) == 0:
			radio.SetHealth(api.NoGPSD, "gpsd has no receiver, so no position comes")
		case r.Class == classGreeting || r.Class == classDeviceList:
			radio.SetHealth(api.NoGPSD, "")
		case r.Class == classDevice:
			_, _ = io.WriteString(to, "?DEVICES;\n") // a failure ends the reading too
		case fix != nil:
			arrival := api.Location{Latitude: fix.Latitude, Longitude: fix.Longitude, Time: now}
			if isWorthPassingOn(&arrival, &last) {
				last = arrival
				passOn(fix, radio)
			}
		}
	}
	return cmp.Or(lines.Err(), errClosed)
}

func passOn(fix *api.Location, radio Radio) {
	radio.SetHealth(api.NoGPSD, "") // gpsd does not always say that a receiver has come
	command := &api.Command{
		Method: api.DoLocation, Latitude: &fix.Latitude, Longitude: &fix.Longitude, TakenAt: fix.Time, AccuracyM: fix.AccuracyM,
	}
	radio.Do(command, func(*api.Result, error) {})
}
