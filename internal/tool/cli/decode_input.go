package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/term"
)

const decodeProgressEvery = 500 * time.Millisecond

// captureInput is the file or pipe that decode reads. It can be interrupted, has the
// output flushed before it waits for a pipe, and shows a long file's progress.
type captureInput struct {
	ctx    context.Context
	name   string
	source io.Reader
	close  func()
	live   bool
	out    io.Writer
	flush  func() error

	size, done int64
	terminal   bool
	showing    bool
	shownAt    time.Time
}

func openCaptureInput(ctx context.Context, path string, out io.Writer) (*captureInput, error) {
	in := &captureInput{ctx: ctx, name: "standard input", out: out, terminal: term.IsTerminal(int(os.Stderr.Fd())), shownAt: time.Now()}
	file := os.Stdin
	if path != "-" {
		var err error
		if file, err = os.Open(path); err != nil {
			return nil, err
		}
		in.name = path
	} else if term.IsTerminal(int(file.Fd())) {
		return nil, errors.New("standard input is a terminal; pipe a capture in, or name a file")
	}
	info, err := file.Stat()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	in.source, in.size, in.live, in.close = file, info.Size(), !info.Mode().IsRegular() && !info.IsDir(), func() { file.Close() }
	if in.live {
		// A read of standard input cannot be interrupted, so it is left to a goroutine
		// that ends with the input or the process.
		r, w := io.Pipe()
		go func() {
			_, err := io.Copy(w, file)
			w.CloseWithError(errors.Join(err, file.Close()))
		}()
		stop := context.AfterFunc(ctx, func() { w.CloseWithError(context.Cause(ctx)) })
		in.source, in.close = r, func() { stop(); r.CloseWithError(nil) }
	}
	return in, nil
}

func (in *captureInput) Read(b []byte) (int, error) {
	if err := context.Cause(in.ctx); err != nil {
		return 0, err
	}
	progress := !in.live && in.terminal && in.size > 0 && time.Since(in.shownAt) >= decodeProgressEvery
	if in.live || progress {
		if err := in.flush(); err != nil {
			return 0, err
		}
	}
	if progress {
		fmt.Fprintf(os.Stderr, "\r%d %% of %d MB\x1b[K", 100*in.done/in.size, in.size/1e6)
		in.showing, in.shownAt = true, time.Now()
	}
	n, err := in.source.Read(b)
	in.done += int64(n)
	return n, err
}

func (in *captureInput) clearProgress() {
	if in.showing {
		fmt.Fprint(os.Stderr, "\r\x1b[K")
		in.showing = false
	}
}

// beside returns the output, made to share a terminal with the progress line.
func (in *captureInput) beside() io.Writer {
	if file, ok := in.out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return overProgress{in}
	}
	return in.out
}

type overProgress struct{ in *captureInput }

func (o overProgress) Write(b []byte) (int, error) {
	o.in.clearProgress()
	return o.in.out.Write(b)
}
