package alerts

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
)

// This file keeps the latest report of each raiser, and judges the next one against it.

const (
	// MaxRecords is how many raisers a ledger keeps.
	MaxRecords = 256
	// KeptFor is how long a record is kept after it was last heard.
	KeptFor = 24 * time.Hour

	// ageTolerance allows for the delay of a way, which the age of a kept report leaves out.
	ageTolerance = time.Second
	// crossingTime is how long a report without a stamp may not undo one that has come by another way. It is shorter than the
	// repeats of an ALERT or a CANCEL, so that one of a true change always gets through.
	crossingTime = 500 * time.Millisecond
	// mostLateness is how much later than its CANCEL a true copy of an ALERT may come first-hand, and how long a burst of late
	// copies may last.
	mostLateness = 2 * time.Second
	// cancelRepeatedFor is how long a radio of ours goes on sending its CANCEL.
	cancelRepeatedFor = 30 * time.Second
	// repeatsEnd is the silence after which an alert counts as no longer repeated. It allows for one lost repeat.
	repeatsEnd = 11 * time.Second
)

// Verdict is what a report adds to a ledger.
type Verdict uint8

// The verdicts.
const (
	Stale  Verdict = iota // the ledger has the same or something newer
	Repeat                // it says the same as the record, and is fresher
	News                  // an alert has been raised, even while the raiser's last seemed to stand; or it has been cancelled
)

// Record is a raiser's latest alert or cancel. Each piece of news makes a new record, and a repeat only refreshes it.
// Notes is whatever the ledger's owner has to remember with it.
type Record[Notes any] struct {
	Report
	// HeardAt is when its sender was last heard, here or by the store that it is from.
	HeardAt time.Duration
	// ChangedAt is when it was news here.
	ChangedAt time.Duration
	Notes     Notes

	// subjects has those of the raiser's latest alerts. One that is not among them is a new alert, though nothing orders it.
	subjects []uint64
	// ALERTs that seem older than the record have kept coming from disputedSince until disputedAt, if isDisputed.
	isDisputed                bool
	disputedSince, disputedAt time.Duration
}

// Ledger has the latest alert or cancel of each raiser in one group. The zero value is empty.
type Ledger[Notes any] struct {
	// IgnoresCase has IDs that differ only in letter case count as one user's, as a server's accounts do.
	IgnoresCase bool

	records []*Record[Notes] // the latest news last
}

// All lists the records. The caller must not change the list, and the ledger does not change it either.
func (l *Ledger[Notes]) All() []*Record[Notes] { return l.records }

// Of returns a raiser's record, or nil.
func (l *Ledger[Notes]) Of(raiser string) *Record[Notes] {
	for _, r := range l.records {
		if r.Raiser == raiser || l.IgnoresCase && strings.EqualFold(r.Raiser, raiser) {
			return r
		}
	}
	return nil
}

// Stands reports whether the last that we know of a raiser is an alert.
func (l *Ledger[Notes]) Stands(raiser string) bool {
	r := l.Of(raiser)
	return r != nil && r.Stands()
}

// Judge returns what a report would add, without keeping it.
func (l *Ledger[Notes]) Judge(next *Report, now time.Duration) Verdict {
	last := l.Of(next.Raiser)
	if last == nil {
		return News
	}
	verdict, isOrdered := last.judgeByStamp(next)
	switch {
	case !isOrdered:
		return last.judgeByTime(next, now)
	case verdict == Stale && next.Stands() && !next.Kept && last.yieldsToOldAlert(next, now):
		return last.change(next)
	case verdict == Repeat && !next.Stamp.isOfOtherAlert(last.Stamp) && !last.isRefreshedBy(next, now):
		return Stale
	}
	return verdict
}

// judgeByStamp judges a report by the order that its sender has given. isOrdered is false if the stamps do not tell.
func (r *Record[Notes]) judgeByStamp(next *Report) (_ Verdict, isOrdered bool) {
	isSameAlert := next.Stamp.isOfSameAlert(r.Stamp)
	switch {
	case isSameAlert && !r.Stands() && next.Stands(): // a CANCEL is an alert's last message
		return Stale, true
	case isSameAlert:
		return r.change(next), true
	case next.Stamp.Before(r.Stamp):
		return Stale, true
	case !r.Stamp.Before(next.Stamp):
		return Stale, false
	case next.Stamp.isOfOtherAlert(r.Stamp) && next.Stands():
		return News, true
	}
	return r.change(next), true
}

// judgeByTime judges a report by when it was heard.
func (r *Record[Notes]) judgeByTime(next *Report, now time.Duration) Verdict {
	verdict := r.change(next)
	if next.Stands() && next.Stamp.isOfOtherAlert(r.Stamp) && !slices.Contains(r.subjects, next.Stamp.Subject) {
		verdict = News // its radio has restarted since its last alert, or is a twin
	}
	switch {
	case verdict == Repeat && !r.isRefreshedBy(next, now):
		return Stale
	case verdict == Repeat:
		return verdict
	case !next.Kept && next.Via != "" && next.Via != r.Via && now-r.ChangedAt < crossingTime:
		return Stale
	case next.Kept && now-next.Age <= r.HeardAt:
		return Stale
	case next.Kept && !r.Kept && now-r.HeardAt < ageTolerance && !r.isRefreshedBy(next, now): // it may have crossed ours
		return Stale
	}
	return verdict
}

// change returns the verdict on a report that is known to be the later.
func (r *Record[Notes]) change(next *Report) Verdict {
	if next.Stands() == r.Stands() {
		return Repeat
	}
	return News
}

// isRefreshedBy reports whether a report is live, or was clearly heard later than the record.
func (r *Record[Notes]) isRefreshedBy(next *Report, now time.Duration) bool {
	return !next.Kept || now-next.Age > r.HeardAt+ageTolerance
}

// yieldsToOldAlert reports whether to believe a live ALERT although its stamp is older than the record's. A stamp may be forged,
// or a radio may have restarted from an old state file, and neither must silence someone who needs help. A late copy comes
// once, and never first-hand long after the cancel. So any other ALERT is believed.
func (r *Record[Notes]) yieldsToOldAlert(next *Report, now time.Duration) bool {
	if !r.isDisputed || now-r.disputedAt > repeatsEnd {
		r.isDisputed = true
		r.disputedSince = now
	}
	r.disputedAt = now
	isFirstHand := next.Via == ""
	return now-r.disputedSince > mostLateness || isFirstHand && now-r.ChangedAt > mostLateness
}

// Take judges a report, and keeps it unless it is stale. It returns the raiser's record as that is now.
func (l *Ledger[Notes]) Take(next *Report, now time.Duration) (*Record[Notes], Verdict) {
	record, verdict := l.Of(next.Raiser), l.Judge(next, now)
	switch verdict {
	case News:
		record = l.replace(record, next, now)
	case Repeat:
		record.refresh(next, now)
	}
	return record, verdict
}

// replace makes a new record in place of a raiser's last, which may be nil.
func (l *Ledger[Notes]) replace(last *Record[Notes], next *Report, now time.Duration) *Record[Notes] {
	records := slices.DeleteFunc(slices.Clone(l.records), func(r *Record[Notes]) bool { return r == last })
	if len(records) == MaxRecords { // a cancel makes room before any alert does
		oldest := max(slices.IndexFunc(records, func(r *Record[Notes]) bool { return !r.Stands() }), 0)
		records = slices.Delete(records, oldest, oldest+1)
	}
	record := &Record[Notes]{Report: *next, HeardAt: now - next.Age, ChangedAt: now}
	if last != nil {
		record.subjects = last.subjects
	}
	record.noteSubject()
	records = append(records, record)
	l.records = records
	return record
}

// refresh takes a repeat, which may have a newer position.
func (r *Record[Notes]) refresh(repeat *Report, now time.Duration) {
	r.HeardAt = max(r.HeardAt, now-repeat.Age)
	if !r.Stands() && now-r.ChangedAt < cancelRepeatedFor { // its raiser is not repeating the alert, so any ALERT was only late
		r.isDisputed = false
	}
	r.Datagram = repeat.Datagram
	r.Location = cmp.Or(repeat.Location, r.Location)
	r.Stamp = cmp.Or(repeat.Stamp, r.Stamp)
	r.noteSubject()
}

func (r *Record[Notes]) noteSubject() {
	const maxSubjects = 8
	if !slices.Contains(r.subjects, r.Stamp.Subject) {
		r.subjects = recent.Append(r.subjects, r.Stamp.Subject, maxSubjects)
	}
}

// Forget drops some records.
func (l *Ledger[Notes]) Forget(fits func(*Record[Notes]) bool) {
	if slices.ContainsFunc(l.records, fits) {
		l.records = slices.DeleteFunc(slices.Clone(l.records), fits)
	}
}

// Expire drops the records that have not been heard for KeptFor.
func (l *Ledger[Notes]) Expire(now time.Duration) {
	l.Forget(func(r *Record[Notes]) bool { return now-r.HeardAt > KeptFor })
}
