package daemon

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/mcptt-go/mcptt/internal/base/wav"
)

// recording is a loudspeaker that is a file. After a fault of the disk it carries on as soon as it can.
type recording struct {
	path   string
	file   *wav.Writer       // nil until it can be created
	fault  error             // nil while writing works
	report func(fault error) // is told when writing begins to fail, and with nil when it works again
}

// newRecording creates the WAV file. It returns an error for a wrong path, which is the user's to mend. A bad disk must not
// keep a radio off the air, so that is only noted as the recording's fault.
func newRecording(path string, report func(fault error)) (*recording, error) {
	file, err := wav.Create(path)
	if err != nil && !isDiskFault(err) {
		return nil, fmt.Errorf("the loudspeaker file: %w", err)
	}
	return &recording{path: path, file: file, fault: err, report: report}, nil
}

func (r *recording) close() {
	if r.file != nil {
		_ = r.file.Close() // every write has been checked, and the header is current
	}
}

// write appends samples, and first creates the file if that failed before. It reports when writing begins to fail, and when it
// works again.
func (r *recording) write(samples []int16) {
	var err error
	if r.file == nil {
		r.file, err = wav.Create(r.path)
	}
	if err == nil {
		err = r.file.Write(samples)
	}
	works, worked := err == nil, r.fault == nil
	if works != worked {
		r.fault = err
		r.report(err)
	}
}

func isDiskFault(err error) bool {
	errno, _ := errors.AsType[syscall.Errno](err)
	return errno == syscall.ENOSPC || errno == syscall.EDQUOT || errno == syscall.EROFS || errno == syscall.EIO
}
