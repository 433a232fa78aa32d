// Bench measures "mcptt decode": its speed beside tshark's on one file, and its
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
	megabyte = 1_000_000
	sample   = "testdata/captures/conversation.pcap.gz"
	nobody   = 65534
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
	packets, err := load()
	if err != nil {
		return err
	}
	if err := compare(mcptt, packets, fileSize); err != nil {
		return err
	}
	r, w := io.Pipe()
	defer r.CloseWithError(nil)
	go func() { w.CloseWithError(repeat(w, packets, pipeSize)) }()
	cmd := exec.Command(mcptt, "decode", "-")
	cmd.Stdin = r
	_, err = measure(fmt.Sprintf("mcptt decode -, %d MB piped", pipeSize), cmd)
	return err
}

// compare gives tshark our dissector, without which it would see only UDP, and also times it without.
func compare(mcptt string, packets []decode.Packet, megabytes int) error {
	folder, err := os.MkdirTemp("", "mcptt-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	path, script := filepath.Join(folder, "capture.pcapng"), filepath.Join(folder, "monp.lua")
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	lua, err := os.ReadFile("packaging/wireshark/monp.lua")
	if err = errors.Join(err, repeat(file, packets, megabytes), file.Close(), os.WriteFile(script, lua, 0o644), os.Chmod(folder, 0o755)); err != nil {
		return err
	}
	tshark := func(args ...string) *exec.Cmd {
		cmd := exec.Command("tshark", append(args, "-n", "-r", path, "-o", "amr.encoding.version:RFC 3267 BW-efficient")...)
		cmd.Env = []string{"HOME=" + folder}
		if os.Getuid() == 0 { // Wireshark may refuse to run scripts as root
			cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		}
		return cmd
	}
	fmt.Printf("a file of %d MB\n", megabytes)
	var took [4]time.Duration
	for i, c := range []struct {
		name string
		cmd  *exec.Cmd
	}{
		{"tshark with the dissector", tshark("-X", "lua_script:"+script)},
		{"tshark without it", tshark()},
		{"mcptt decode", exec.Command(mcptt, "decode", path)},
		{"mcptt decode --speech", exec.Command(mcptt, "decode", "--speech", path)},
	} {
		if took[i], err = measure(c.name, c.cmd); err != nil {
			return err
		}
	}
	times := func(theirs, ours int) float64 { return took[theirs].Seconds() / took[ours].Seconds() }
	fmt.Printf("%.1f x tshark's speed, or %.1f x with a line for each packet as tshark prints (%.1f x and %.1f x without the dissector)\n",
		times(0, 2), times(0, 3), times(1, 2), times(1, 3))
	return nil
}

func measure(name string, cmd *exec.Cmd) (time.Duration, error) {
	var stderr strings.Builder
	cmd.Stderr = &stderr
	began := time.Now()
	if err := cmd.Run(); err != nil {
		return 0, fmt.Errorf("%s: %w: %s", name, err, &stderr)
	}
	took, state := time.Since(began), cmd.ProcessState
	fmt.Printf("%-32s %6.2f s, %6.2f s of CPU, %4d MB at most  %s\n", name, took.Seconds(), (state.UserTime() + state.SystemTime()).Seconds(),
		int64(state.SysUsage().(*syscall.Rusage).Maxrss)*1024/megabyte, strings.TrimSpace(stderr.String())) //nolint:unconvert // 32 bits on ARM
	return took, nil
}

func load() (packets []decode.Packet, err error) {
	file, err := os.ReadFile(sample)
	if err != nil {
		return nil, err
	}
	capture, err := decode.NewCapture(bytes.NewReader(file))
	for err == nil {
		var p *decode.Packet
		if p, err = capture.Next(); err == nil {
			packets = append(packets, decode.Packet{Time: p.Time, Link: p.Link, Bytes: slices.Clone(p.Bytes)})
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return packets, err
}

// repeat writes the conversation again and again as pcapng, each time later.
func repeat(to io.Writer, packets []decode.Packet, megabytes int) error {
	const blockOverhead = 32
	w, err := pcapgo.NewNgWriter(bufio.NewWriterSize(to, 64<<10), packets[0].Link)
	if err != nil {
		return err
	}
	period := packets[len(packets)-1].Time.Sub(packets[0].Time) + time.Second
	for left, shift := int64(megabytes)*megabyte, time.Duration(0); left > 0; shift += period {
		for _, p := range packets {
			n := len(p.Bytes)
			if err := w.WritePacket(gopacket.CaptureInfo{Timestamp: p.Time.Add(shift), CaptureLength: n, Length: n}, p.Bytes); err != nil {
				return err
			}
			left -= int64(blockOverhead + (n+3)&^3)
		}
	}
	return w.Flush()
}
