package decode

import (
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

// Lines prints a line for each message and transmission.
type Lines struct {
	Out    io.Writer
	Fields bool // and under each message, a line for each field

	buffer []byte
	// Most lines have the parties of the line before, and formatting them is most of a line's cost.
	parties     parties
	partiesText string
}

type parties struct {
	from   netip.Addr
	to     netip.AddrPort
	sender string
}

// Message is Output's.
func (l *Lines) Message(m *Message) error {
	b := append(append(l.heading(&m.Origin, m.Sender), label(m)...), '\n')
	if l.Fields {
		for _, f := range m.Fields() {
			name := f.Name
			for line := range strings.SplitSeq(strings.TrimRight(f.Value, "\r\n"), "\n") {
				b = fmt.Appendf(b, "    %-30s %s\n", name, text.Safe(strings.TrimSuffix(line, "\r")))
				name = ""
			}
		}
	}
	l.buffer = b
	_, err := l.Out.Write(b)
	return err
}

// Transmission is Output's.
func (l *Lines) Transmission(t *Transmission) error {
	_, err := l.Out.Write(fmt.Appendln(l.heading(&t.Origin, t.Talker), t))
	return err
}

// heading begins a line in the buffer.
func (l *Lines) heading(o *Origin, sender string) []byte {
	if o.Packet == 0 {
		return l.buffer[:0]
	}
	if p := (parties{o.From.Addr(), o.To, sender}); p != l.parties {
		l.parties, l.partiesText = p, fmt.Sprintf("  %-21s > %-21s  ", p.from.String()+" "+shortName(sender), p.to.String())
	}
	b := o.Time.Local().AppendFormat(fmt.Appendf(l.buffer[:0], "%6d  ", o.Packet), "15:04:05.000")
	return append(b, l.partiesText...)
}

func shortName(id string) string { return text.Safe(cmp.Or(ident.UserPart(id), id)) }

// label is a message's name and the few words that tell it from others. It is safe to print.
func label(m *Message) string {
	if m.Fault != nil {
		return fmt.Sprintf("%s %s: %s", m.Name, protocolNames[m.Protocol], m.Fault)
	}
	var details string
	if p := m.speech; p == nil {
		details = m.Fields().Summary()
	} else if details = "sequence " + strconv.Itoa(int(p.SequenceNumber)); len(p.frames) > 0 {
		details += ", " + string(p.format.Codec) + " x " + strconv.Itoa(len(p.frames))
	}
	if m.call != nil && m.call.GroupID != "" {
		details = strings.TrimSuffix("group "+shortName(m.call.GroupID)+", "+details, ", ")
	}
	if m.Note != "" {
		details = strings.TrimPrefix(details+", "+text.Safe(m.Note), ", ")
	}
	if details == "" {
		return m.Name
	}
	return m.Name + " (" + details + ")"
}

var protocolNames = map[Protocol]string{MONP: "MONP", Floor: "floor control", Speech: "speech", Discovery: "discovery"}

// String sums the transmission up in one line that is safe to print.
func (t *Transmission) String() string {
	var b strings.Builder
	say := func(when bool, format string, values ...any) {
		if when {
			fmt.Fprintf(&b, format, values...)
		}
	}
	say(true, "%s %d: %s", nameTransmission, t.Number, cmp.Or(shortName(t.Talker), fmt.Sprintf("SSRC %#08x", t.SSRC)))
	say(t.Target != "", " to %s", shortName(t.Target))
	say(true, ", %.2f s", t.Length.Seconds())
	say(t.Codec != "", " of %s", t.Codec)
	if t.Access != nil {
		say(true, ", access %.0f ms", milliseconds(*t.Access))
	}
	say(t.Queued, " (queued)")
	say(true, ", lost %d of %d packets (%.1f %%)", t.Lost, t.Lost+t.Packets, t.LossPercent())
	say(t.Lost > 0, " and %s", count(t.LostFrames, "frame"))
	say(t.Duplicates > 0, ", %s", count(t.Duplicates, "duplicate"))
	say(true, ", jitter %.1f ms, longest gap %.0f ms", milliseconds(t.Jitter), milliseconds(t.LongestGap))
	say(t.File != "", ", saved as %s", t.File)
	return text.Safe(b.String())
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
