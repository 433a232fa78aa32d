package audio

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jfreymuth/pulse/proto"
)

// This file finds the sound server, logs in to it, and asks it about its devices.

const (
	pulseBackend = "PulseAudio"
	pulseTimeout = 2 * time.Second
)

// pulseServer is a connection to PulseAudio, or to PipeWire's server for its protocol.
type pulseServer struct {
	proto.Client
	socket *pausableSocket
	stream atomic.Pointer[pulseCard] // a connection carries at most one stream
}

// dialPulse looks for the server where libpulse does. The library's own Connect
// knows fewer places, and panics if the server ends during the greeting.
func dialPulse() (*pulseServer, error) {
	var errs []error
	for _, address := range pulseAddresses() {
		s, err := dialPulseAt(splitPulseAddress(address))
		if err == nil {
			return s, nil
		}
		errs = append(errs, err)
	}
	return nil, errors.Join(errs...)
}

func dialPulseAt(network, address string) (*pulseServer, error) {
	conn, err := net.DialTimeout(network, address, pulseTimeout)
	if err != nil {
		return nil, err
	}
	socket, err := newPausableSocket(conn)
	if err != nil {
		return nil, err
	}
	s := &pulseServer{socket: socket}
	if err := s.greet(); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// pulseAddresses returns the servers that the user has named, or else the user's own server and then the system's.
func pulseAddresses() []string {
	named := strings.Fields(cmp.Or(os.Getenv("PULSE_SERVER"), pulseSetting("default-server")))
	if len(named) > 0 {
		return named
	}
	machine, _ := os.ReadFile("/etc/machine-id") // without it, only this one place is missed
	own := filepath.Join(pulseFolder(), strings.TrimSpace(string(machine))+"-runtime")
	if runtime := os.Getenv("XDG_RUNTIME_DIR"); runtime != "" {
		own = filepath.Join(runtime, "pulse")
	}
	return []string{filepath.Join(cmp.Or(os.Getenv("PULSE_RUNTIME_PATH"), own), "native"), "/var/run/pulse/native"}
}

// splitPulseAddress turns one of libpulse's server strings, such as "{MACHINE}unix:/path" or "tcp:host", into what Dial takes.
func splitPulseAddress(address string) (network, rest string) {
	const defaultPort = "4713"
	if _, after, forOneMachine := strings.Cut(address, "}"); forOneMachine {
		address = after
	}
	if path := strings.TrimPrefix(address, "unix:"); strings.HasPrefix(path, "/") {
		return "unix", path
	}
	network, rest, _ = strings.Cut(address, ":")
	if !slices.Contains([]string{"tcp", "tcp4", "tcp6"}, network) {
		network, rest = "tcp", address
	}
	if _, _, err := net.SplitHostPort(rest); err != nil {
		rest = net.JoinHostPort(strings.Trim(rest, "[]"), defaultPort)
	}
	return network, rest
}

func configFolder() string {
	return cmp.Or(os.Getenv("XDG_CONFIG_HOME"), os.Getenv("HOME")+"/.config")
}

func pulseFolder() string { return filepath.Join(configFolder(), "pulse") }

// firstFile returns the content of the first file that can be read.
func firstFile(paths ...string) []byte {
	for _, path := range paths {
		if content, err := os.ReadFile(path); err == nil {
			return content
		}
	}
	return nil
}

// pulseSetting looks a key up in client.conf.
func pulseSetting(key string) string {
	content := firstFile(os.Getenv("PULSE_CLIENTCONFIG"), pulseFolder()+"/client.conf", "/etc/pulse/client.conf")
	for line := range strings.Lines(string(content)) {
		if name, value, _ := strings.Cut(line, "="); strings.TrimSpace(name) == key {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// pulseCookie returns the secret by which the server lets us in. A server that knows us by our user takes any.
func pulseCookie() []byte {
	const cookieSize = 256
	cookie := make([]byte, cookieSize)
	copy(cookie, firstFile(
		os.Getenv("PULSE_COOKIE"), pulseSetting("cookie-file"), pulseFolder()+"/cookie", os.Getenv("HOME")+"/.pulse-cookie"))
	return cookie
}

// greet starts reading the connection, logs in, and gives our name.
func (s *pulseServer) greet() error {
	s.Callback = func(message any) {
		if c := s.stream.Load(); c != nil {
			c.handle(message)
		}
	}
	s.SetTimeout(pulseTimeout)
	s.Open(&pulseWire{socket: s.socket, in: bufio.NewReaderSize(s.socket, 16<<10), stream: &s.stream})
	var reply proto.AuthReply
	if err := s.Request(&proto.Auth{Version: s.Version(), Cookie: pulseCookie()}, &reply); err != nil {
		return err
	}
	s.SetVersion(reply.Version)
	name := proto.PropList{"application.name": proto.PropListString("mcptt")}
	return s.Request(&proto.SetClientName{Props: name}, &proto.SetClientNameReply{})
}

func (s *pulseServer) close() { s.socket.close() }

// devices lists the server's sources (microphones) and sinks (loudspeakers).
func (s *pulseServer) devices() (devices []Device, err error) {
	var info proto.GetServerInfoReply
	if err := s.Request(&proto.GetServerInfo{}, &info); err != nil {
		return nil, pulseFault(err)
	}
	var sources proto.GetSourceInfoListReply
	if err := s.Request(&proto.GetSourceInfoList{}, &sources); err != nil {
		return nil, pulseFault(err)
	}
	var sinks proto.GetSinkInfoListReply
	if err := s.Request(&proto.GetSinkInfoList{}, &sinks); err != nil {
		return nil, pulseFault(err)
	}
	for _, d := range sources {
		isDefault := d.SourceName == info.DefaultSourceName
		source := Device{Name: d.Device, ID: d.SourceName, Capture: true, Default: isDefault, Backend: pulseBackend}
		source.isMonitor = d.MonitorSourceIndex != proto.Undefined // the field names the sink that it monitors
		source.isCardsMonitor = source.isMonitor && d.CardIndex != proto.Undefined
		devices = append(devices, source)
	}
	for _, d := range sinks {
		isDefault := d.SinkName == info.DefaultSinkName
		devices = append(devices, Device{Name: d.Device, ID: d.SinkName, Default: isDefault, Backend: pulseBackend})
	}
	return devices, nil
}

var (
	errOnlyMonitors  = errors.New("the sound server has no microphone; a loudspeaker's monitor is taken only by its name")
	errNoLoudspeaker = errors.New("the sound server has no loudspeaker, only its dummy")
)

// isDummy reports whether a device is the one that PulseAudio and PipeWire make up when they have no other.
func isDummy(d Device) bool { return strings.HasPrefix(d.ID, "auto_null") }

// defaultMicrophone returns the ID of the server's default source. If that is a monitor or a dummy, as it is once the last
// microphone has been pulled, it returns another microphone or an error.
func (s *pulseServer) defaultMicrophone() (string, error) {
	devices, err := s.devices()
	if err != nil {
		return "", err
	}
	microphones := slices.DeleteFunc(devices, func(d Device) bool { return !d.Capture || d.isMonitor || isDummy(d) })
	if len(microphones) == 0 {
		return "", errOnlyMonitors
	}
	isDefault := func(d Device) bool { return d.Default }
	return microphones[max(slices.IndexFunc(microphones, isDefault), 0)].ID, nil
}

// checkDefaultLoudspeaker returns an error if the server's default sink is its dummy.
func (s *pulseServer) checkDefaultLoudspeaker() error {
	devices, err := s.devices()
	if slices.ContainsFunc(devices, func(d Device) bool { return !d.Capture && d.Default && isDummy(d) }) {
		return errNoLoudspeaker
	}
	return err
}

// formatOf returns a device's own rate, and the channels to use. Those are all of
// a microphone's channels, which the server would add up whatever their phase.
func (s *pulseServer) formatOf(id string, capture bool) (rate uint32, channels proto.ChannelMap, err error) {
	if capture {
		var info proto.GetSourceInfoReply
		err = s.Request(&proto.GetSourceInfo{SourceIndex: proto.Undefined, SourceName: cmp.Or(id, "@DEFAULT_SOURCE@")}, &info)
		return info.Rate, info.ChannelMap, pulseFault(err)
	}
	var info proto.GetSinkInfoReply
	err = s.Request(&proto.GetSinkInfo{SinkIndex: proto.Undefined, SinkName: cmp.Or(id, "@DEFAULT_SINK@")}, &info)
	return info.Rate, proto.ChannelMap{proto.ChannelMono}, pulseFault(err)
}

// pulseFault puts the error of a request into words for the user.
func pulseFault(err error) error {
	refusal, refused := errors.AsType[proto.Error](err)
	switch {
	case err == nil:
		return nil
	case !refused:
		return errors.New("the sound server has gone, or does not answer")
	case refusal == proto.ErrNoSuchEntity:
		return errNoSuchDevice
	}
	return fmt.Errorf("the sound server refuses it (%w)", err)
}
