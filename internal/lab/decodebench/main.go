// Command decodebench measures "mcptt decode": its speed beside tshark's on one file, and its
// memory on 1 GB through a pipe. Run it from the top of the checkout, after "make build".
package main

import (
	"bufio"
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/mcptt-go/mcptt/internal/tool/decode"
)

const (
	megabyte  = 1_000_000
	sample    = "testdata/captures/conversation.pcap.gz"
	dissector = "packaging/wireshark/monp.lua"
	nobody    = 65534 // the ID of that user and group
)

func main() {
	mcptt := flag.String("mcptt", "bin/mcptt", "the program to measure")
	fileSize := flag.Int("file", 50, "megabytes in the file that both programs read")
	pipeSize := flag.Int("pipe", 1000, "megabytes through the pipe")
	flag.Parse()
	if err := run(*mcptt, *fileSize, *pipeSize); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(mcptt string, fileSize, pipeSize int) error {
	packets, err := loadSample()
	if err != nil {
		return err
	}
	if err := compare(mcptt, packets, fileSize); err != nil {
		return err
	}
	r, w := io.Pipe()
	defer r.CloseWithError(nil)
	go func() { w.CloseWithError(writeRepeatedly(w, packets, pipeSize)) }()
	cmd := exec.Command(mcptt, "decode", "-")
	cmd.Stdin = r
	_, err = measure(fmt.Sprintf("mcptt decode -, %d MB piped", pipeSize), cmd)
	return err
}

// compare times mcptt and tshark on one file. tshark is timed with our dissector, without which it would see only UDP,
// and also without.
func compare(mcptt string, packets []decode.Packet, megabytes int) error {
	folder, err := os.MkdirTemp("", "mcptt-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	capture, script, err := fillFolder(folder, packets, megabytes)
	if err != nil {
		return err
	}
	fmt.Printf("a file of %d MB\n", megabytes)
	var dissecting, bare, summary, everyPacket time.Duration
	for _, c := range []struct {
		name string
		cmd  *exec.Cmd
		took *time.Duration
	}{
		{"tshark with the dissector", tshark(capture, "-X", "lua_script:"+script), &dissecting},
		{"tshark without it", tshark(capture), &bare},
		{"mcptt decode", exec.Command(mcptt, "decode", capture), &summary},
		{"mcptt decode --speech", exec.Command(mcptt, "decode", "--speech", capture), &everyPacket},
	} {
		*c.took, err = measure(c.name, c.cmd)
		if err != nil {
			return err
		}
	}
	ratio := func(theirs, ours time.Duration) float64 { return theirs.Seconds() / ours.Seconds() }
	fmt.Printf("%.1f x tshark's speed, or %.1f x with a line for each packet as tshark prints ",
		ratio(dissecting, summary), ratio(dissecting, everyPacket))
	fmt.Printf("(%.1f x and %.1f x without the dissector)\n", ratio(bare, summary), ratio(bare, everyPacket))
	return nil
}

// fillFolder writes the capture and a copy of the dissector where any user can read them, and returns their paths.
func fillFolder(folder string, packets []decode.Packet, megabytes int) (capture, script string, err error) {
	capture = filepath.Join(folder, "capture.pcapng")
	script = filepath.Join(folder, "monp.lua")
	lua, err := os.ReadFile(dissector)
	if err != nil {
		return "", "", err
	}
	file, err := os.Create(capture)
	if err != nil {
		return "", "", err
	}
	return capture, script, errors.Join(
		writeRepeatedly(file, packets, megabytes),
		file.Close(),
		os.WriteFile(script, lua, 0o644),
		os.Chmod(folder, 0o755),
	)
}

// tshark returns the command that reads a capture, with none of the user's own preferences.
func tshark(capture string, args ...string) *exec.Cmd {
	args = append(args, "-n", "-r", capture, "-o", "amr.encoding.version:RFC 3267 BW-efficient")
	cmd := exec.Command("tshark", args...)
	cmd.Env = []string{"HOME=" + filepath.Dir(capture)}
	if os.Getuid() == 0 { // Wireshark may refuse to run scripts as root
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	return cmd
}

// measure runs a command, prints its time, CPU and memory, and returns the time.
func measure(name string, cmd *exec.Cmd) (time.Duration, error) {
	var stderr strings.Builder
	cmd.Stderr = &stderr
	began := time.Now()
	if err := cmd.Run(); err != nil {
		return 0, fmt.Errorf("%s: %w: %s", name, err, &stderr)
	}
	took := time.Since(began)
	state := cmd.ProcessState
	cpu := state.UserTime() + state.SystemTime()
	peakKibibytes := int64(state.SysUsage().(*syscall.Rusage).Maxrss) //nolint:unconvert // 32 bits on ARM
	fmt.Printf("%-32s %6.2f s, %6.2f s of CPU, %4d MB at most  %s\n",
		name, took.Seconds(), cpu.Seconds(), peakKibibytes*1024/megabyte, strings.TrimSpace(stderr.String()))
	return took, nil
}

func loadSample() ([]decode.Packet, error) {
	file, err := os.ReadFile(sample)
	if err != nil {
		return nil, err
	}
	capture, err := decode.NewCapture(bytes.NewReader(file))
	if err != nil {
		return nil, err
	}
	var packets []decode.Packet
	for {
		p, err := capture.Next()
		if errors.Is(err, io.EOF) {
			return packets, nil
		}
		if err != nil {
			return nil, err
		}
		packets = append(packets, decode.Packet{Time: p.Time, Link: p.Link, Bytes: slices.Clone(p.Bytes)})
	}
}

// writeRepeatedly writes the packets again and again as pcapng, each time later, until it has written some megabytes.
func writeRepeatedly(to io.Writer, packets []decode.Packet, megabytes int) error {
	const blockOverhead = 32
	w, err := pcapgo.NewNgWriter(bufio.NewWriterSize(to, 64<<10), packets[0].Link)
	if err != nil {
		return err
	}
	period := packets[len(packets)-1].Time.Sub(packets[0].Time) + time.Second
	left := int64(megabytes) * megabyte
	for shift := time.Duration(0); left > 0; shift += period {
		for _, p := range packets {
			n := len(p.Bytes)
			info := gopacket.CaptureInfo{Timestamp: p.Time.Add(shift), CaptureLength: n, Length: n}
			if err := w.WritePacket(info, p.Bytes); err != nil {
				return err
			}
			padded := (n + 3) &^ 3
			left -= int64(blockOverhead + padded)
		}
	}
	return w.Flush()
}
