package alerts

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/trailer"
)

const (
	carol     = "sip:carol@mcptt.local"
	noSubject = 0
)

func alert(subject uint64) *Report {
	r := &Report{Raiser: carol}
	if subject != noSubject {
		r.Datagram = append([]byte("the message"), trailer.Unsigned(subject)...)
	}
	r.Stamp = StampOf(r.Datagram)
	return r
}

func cancel(subject uint64) *Report {
	r := alert(subject)
	r.CancelledBy = carol
	return r
}

func (r *Report) keptFor(age time.Duration) *Report {
	r.Kept = true
	r.Age = age
	return r
}

func (r *Report) via(gateway string) *Report {
	r.Via = gateway
	return r
}

func (r *Report) tagged(counter uint64) *Report {
	r.Datagram = trailer.AppendTagHeader(r.Datagram, 1, trailer.Place{Instance: 1, Counter: counter})
	r.Datagram = append(r.Datagram, make([]byte, trailer.MACSize)...)
	r.Stamp = StampOf(r.Datagram)
	return r
}

func TestWhatIsNews(t *testing.T) {
	const soon, later, muchLater = 100 * time.Millisecond, 5 * time.Second, time.Minute
	const unrelated = 1 << 50
	for _, c := range []struct {
		name  string
		last  *Report
		after time.Duration
		next  *Report
		want  Verdict
	}{
		{"a repeat", alert(1), later, alert(1), Repeat},
		{"its cancel", alert(1), soon, cancel(1), News},
		{"the next alert, without the cancel between", alert(1), soon, alert(2), News},
		{"the next alert's cancel", alert(1), soon, cancel(2), News},
		{"the last alert's cancel", alert(2), muchLater, cancel(1), Stale},
		{"an alert that its cancel has overtaken", cancel(1), soon, alert(1), Stale},
		{"an alert that goes on after a forged cancel", cancel(9), later, alert(1), News},
		{"an alert that an outage has held back", cancel(1), muchLater, alert(1).via("a"), Stale},
		{"a kept alert after its cancel, though it seems fresh", cancel(1), later, alert(1).keptFor(0), Stale},
		{"a kept cancel, though it seems old", alert(1), later, cancel(1).keptFor(muchLater), News},
		{"a kept alert that we have", alert(1), later, alert(1).keptFor(later - soon), Stale},
		{"a kept alert that was heard since", alert(1), muchLater, alert(1).keptFor(later), Repeat},
		{"a lapsed alert that we have shown", alert(1), muchLater, alert(1).keptFor(muchLater), Stale},
		{"a lapsed alert that we have not", alert(1), muchLater, alert(2).keptFor(muchLater), News},
		{"the first alert after a restart", alert(1), later, alert(unrelated), News},
		{"one kept from before a restart", alert(1), later, alert(unrelated).keptFor(muchLater), Stale},
		{"an earlier release's next alert", alert(unrelated).tagged(1), soon, alert(1).tagged(2), News},
		{"an earlier release's last alert", cancel(1).tagged(2), soon, alert(unrelated).tagged(1), Stale},
		{"no stamps: a quick cancel by the same way", alert(noSubject).via("a"), soon, cancel(noSubject).via("a"), News},
		{"no stamps: an alert by a slower way", cancel(noSubject).via("a"), soon, alert(noSubject).via("b"), Stale},
		{"no stamps: a cancel kept from before", alert(noSubject), later, cancel(noSubject).keptFor(muchLater), Stale},
		{"no stamps: a cancel kept from since", alert(noSubject), muchLater, cancel(noSubject).keptFor(later), News},
		{"a server's repeat", alert(1), later, alert(noSubject), Repeat},
	} {
		var l Ledger[struct{}]
		l.Take(c.last, time.Hour)
		if got := l.Judge(c.next, time.Hour+c.after); got != c.want {
			t.Errorf("%s: the verdict is %d, want %d", c.name, got, c.want)
		}
	}
}

func TestTwinsSoundOnceEach(t *testing.T) {
	var l Ledger[struct{}]
	var verdicts []Verdict
	for i, subject := range []uint64{1, 1 << 50, 1, 1 << 50} {
		_, verdict := l.Take(alert(subject), time.Duration(i)*time.Second)
		verdicts = append(verdicts, verdict)
	}
	if !slices.Equal(verdicts, []Verdict{News, News, Repeat, Repeat}) {
		t.Errorf("the verdicts are %v", verdicts)
	}
}

func TestAForgedStampDoesNotSilenceARelayedAlert(t *testing.T) {
	var l Ledger[struct{}]
	l.Take(cancel(9), 0)
	_, first := l.Take(alert(1).via("a"), time.Minute)
	l.Take(cancel(10), time.Minute+time.Second)
	_, repeat := l.Take(alert(1).via("a"), time.Minute+5*time.Second)
	if first != Stale || repeat != News {
		t.Errorf("the first ALERT's verdict is %d, and its repeat's %d", first, repeat)
	}
}

// Whatever the order in which stores bring a radio's alerts, none sounds twice and the last word is the radio's.
func TestStampedReportsEndTrueInAnyOrder(t *testing.T) {
	for seed := range uint64(500) {
		dice := rand.New(rand.NewPCG(seed, 1))
		var reports []*Report
		subject := uint64(noSubject)
		for i := range 1 + dice.IntN(6) {
			say := cancel
			if i%2 == 0 {
				subject = NextSubject(subject)
				say = alert
			}
			reports = append(reports, say(subject).keptFor(time.Duration(dice.IntN(60))*time.Second))
		}
		truth := reports[len(reports)-1]
		reports = slices.Repeat(reports, 3)
		dice.Shuffle(len(reports), func(i, j int) { reports[i], reports[j] = reports[j], reports[i] })

		var l Ledger[struct{}]
		alarms := map[Stamp]int{}
		for i, r := range reports {
			if _, verdict := l.Take(r, time.Hour+time.Duration(i)*time.Second); verdict == News && r.Stands() {
				alarms[r.Stamp]++
			}
			if alarms[r.Stamp] > 1 {
				t.Fatalf("seed %d: an alert has sounded twice", seed)
			}
		}
		if got := l.Of(carol); got.Stands() != truth.Stands() || truth.Stands() && got.Stamp.Subject != subject {
			t.Fatalf("seed %d: the ledger has %+v, and the truth is %+v", seed, got, truth)
		}
	}
}

func TestAFullLedgerDropsACancelBeforeAnyAlert(t *testing.T) {
	var l Ledger[struct{}]
	l.Take(&Report{Raiser: "oldest"}, 0)
	l.Take(cancel(1), 0)
	for i := range MaxRecords - 1 {
		l.Take(&Report{Raiser: fmt.Sprint(i)}, 0)
	}
	if len(l.All()) != MaxRecords || !l.Stands("oldest") || l.Of(carol) != nil {
		t.Errorf("it has %d records, and the first is %+v", len(l.All()), l.All()[0])
	}
}
