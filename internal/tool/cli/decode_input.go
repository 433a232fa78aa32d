package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"
)

const decodeProgressEvery = 500 * time.Millisecond

// captureInput is the file or pipe that decode reads. It can be interrupted, has the
// output flushed before it waits for a pipe, and shows a long file's progress.
type captureInput struct {
	ctx    context.Context
	name   string
	source io.Reader
	close  func()
	live   bool // it is a pipe or a device, and not a file
	out    io.Writer
	flush  func() error // writes out whatever decode holds back

	// These are for the line of progress.
	size, done int64 // octets
	terminal   bool  // standard error is a terminal
	showing    bool  // the line is on the screen now
	shownAt    time.Time
}

// openCaptureInput opens a file, or standard input for "-".
func openCaptureInput(ctx context.Context, path string, out io.Writer) (*captureInput, error) {
	file, name, err := openInput(path)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	in := &captureInput{
		ctx:      ctx,
		name:     name,
		source:   file,
		close:    func() { file.Close() },
		live:     !info.Mode().IsRegular() && !info.IsDir(),
		out:      out,
		size:     info.Size(),
		terminal: isTerminal(os.Stderr),
		shownAt:  time.Now(),
	}
	if in.live {
		in.source, in.close = interruptible(ctx, file)
	}
	return in, nil
}

func openInput(path string) (file *os.File, name string, err error) {
	if path != "-" {
		file, err = os.Open(path)
		return file, path, err
	}
	if isTerminal(os.Stdin) {
		return nil, "", errors.New("standard input is a terminal; pipe a capture in, or name a file")
	}
	return os.Stdin, "standard input", nil
}

// interruptible returns a reader of file that fails as soon as ctx ends. A read of standard input cannot be
// interrupted, so that is left to a goroutine, which ends with the input or the process.
func interruptible(ctx context.Context, file *os.File) (_ io.Reader, closeReader func()) {
	r, w := io.Pipe()
	go func() {
		_, err := io.Copy(w, file)
		w.CloseWithError(errors.Join(err, file.Close()))
	}()
	stop := context.AfterFunc(ctx, func() { w.CloseWithError(context.Cause(ctx)) })
	return r, func() {
		stop()
		r.CloseWithError(nil)
	}
}

// Read reads from the capture. It first flushes the output if the input is live, or if the line of progress is due to be shown
// again.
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
		in.showing = true
		in.shownAt = time.Now()
	}
	n, err := in.source.Read(b)
	in.done += int64(n)
	return n, err
}

func (in *captureInput) clearProgress() {
	if in.showing {
		fmt.Fprint(os.Stderr, clearLine)
		in.showing = false
	}
}

// output returns the writer for what is decoded. On a terminal, that writer first clears the line of progress.
func (in *captureInput) output() io.Writer {
	if file, ok := in.out.(*os.File); ok && isTerminal(file) {
		return overProgress{in}
	}
	return in.out
}

// overProgress is a writer that takes the line of progress off the terminal before each write.
type overProgress struct{ in *captureInput }

func (o overProgress) Write(b []byte) (int, error) {
	o.in.clearProgress()
	return o.in.out.Write(b)
}
