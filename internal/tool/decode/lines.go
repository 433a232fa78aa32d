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

// Message prints a message's line.
func (l *Lines) Message(m *Message) error {
	b := l.heading(&m.Origin, m.Sender)
	b = append(b, label(m)...)
	b = append(b, '\n')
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

// Transmission prints a transmission's line.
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
		l.parties = p
		l.partiesText = fmt.Sprintf("  %-21s > %-21s  ", p.from.String()+" "+shortName(sender), p.to.String())
	}
	b := fmt.Appendf(l.buffer[:0], "%6d  ", o.Packet)
	b = o.Time.Local().AppendFormat(b, "15:04:05.000")
	return append(b, l.partiesText...)
}

func shortName(id string) string { return text.Safe(cmp.Or(ident.UserPart(id), id)) }

// label is a message's name and the few words that tell it from others. It is safe to print.
func label(m *Message) string {
	if m.Fault != nil {
		return fmt.Sprintf("%s %s: %s", m.Name, protocolNames[m.Protocol], m.Fault)
	}
	var details string
	if m.speech != nil {
		details = m.speech.summary()
	} else {
		details = m.Fields().Summary()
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

// summary gives the packet's sequence number, codec and count of frames. It does without Fields and fmt, for speed: most of a
// capture is speech.
func (p *speechPacket) summary() string {
	words := "sequence " + strconv.Itoa(int(p.SequenceNumber))
	if len(p.frames) > 0 {
		words += ", " + string(p.format.Codec) + " x " + strconv.Itoa(len(p.frames))
	}
	return words
}

var protocolNames = map[Protocol]string{MONP: "MONP", Floor: "floor control", Speech: "speech", Discovery: "discovery"}

// String sums the transmission up in one line that is safe to print.
func (t *Transmission) String() string {
	var b strings.Builder
	talker := cmp.Or(shortName(t.Talker), fmt.Sprintf("SSRC %#08x", t.SSRC))
	fmt.Fprintf(&b, "%s %d: %s", nameTransmission, t.Number, talker)
	if t.Target != "" {
		fmt.Fprintf(&b, " to %s", shortName(t.Target))
	}
	fmt.Fprintf(&b, ", %.2f s", t.Length.Seconds())
	if t.Codec != "" {
		fmt.Fprintf(&b, " of %s", t.Codec)
	}
	if t.Access != nil {
		fmt.Fprintf(&b, ", access %.0f ms", milliseconds(*t.Access))
	}
	if t.Queued {
		b.WriteString(" (queued)")
	}
	fmt.Fprintf(&b, ", lost %d of %d packets (%.1f %%)", t.Lost, t.Lost+t.Packets, t.LossPercent())
	if t.Lost > 0 {
		fmt.Fprintf(&b, " and %s", count(t.LostFrames, "frame"))
	}
	if t.Duplicates > 0 {
		fmt.Fprintf(&b, ", %s", count(t.Duplicates, "duplicate"))
	}
	fmt.Fprintf(&b, ", jitter %.1f ms, longest gap %.0f ms", milliseconds(t.Jitter), milliseconds(t.LongestGap))
	if t.File != "" {
		fmt.Fprintf(&b, ", saved as %s", t.File)
	}
	return text.Safe(b.String())
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
