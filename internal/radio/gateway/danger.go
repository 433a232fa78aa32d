package gateway

import (
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
)

// This file tells a user in danger if only their own link hears them, or their cancel.
// A way to the server is not enough: base may be off.
// The proof is a remote radio's acknowledgement of their alert, or its report on their speech.

const (
	// proofTime is how long proof may take, after an alert or the start of a transmission.
	proofTime = 2500 * time.Millisecond
	// reportSilence is how long a transmission may go on without a further report.
	reportSilence = 5 * time.Second
	// timeToFindAWay is how long a radio that has restarted may need to log in, or to hear its gateway.
	timeToFindAWay = 2500 * time.Millisecond
	// betweenTransmissions is a pause in our speech that makes what follows a new transmission.
	betweenTransmissions = 300 * time.Millisecond
)

// danger is what we know of who hears our user's call for help in one group.
type danger struct {
	// awaitedSince is since when proof has been due, or loop.Never.
	awaitedSince time.Duration
	provenAt     time.Duration
	spokeAt      time.Duration // when our user last spoke in danger
	warned       bool
	quietUntil   time.Duration // until when there is no warning, after a restart
	// alertedByUplink says that our user's standing alert has gone by our own login.
	alertedByUplink bool
}

// awaitProof is called for each new alert or transmission of our user's in danger. Each is warned of by itself.
func (b *bridge) awaitProof() {
	if b.danger.warned {
		b.danger.warned = false
		b.danger.awaitedSince = loop.Never
	}
	if !b.ExpectsReach() {
		return
	}
	if b.danger.awaitedSince == loop.Never && !b.set.uplink.IsStandard(b.key) {
		b.danger.awaitedSince = b.now()
	}
	if b.sent.interval == 0 { // without a beacon of ours, a gateway would not dare to relay our alert (see wouldSeemATwin)
		b.due = true
	}
	b.set.reviewSoon()
}

// noteSpeechInDanger is called for each packet of our user's speech in danger.
func (b *bridge) noteSpeechInDanger() {
	d := &b.danger
	switch {
	case b.now()-d.spokeAt > betweenTransmissions:
		b.awaitProof()
	case d.awaitedSince == loop.Never && b.now()-d.provenAt > reportSilence-proofTime && !b.set.uplink.IsStandard(b.key):
		d.awaitedSince = b.now()
	}
	d.spokeAt = b.now()
}

// noteProof takes a sign that a radio at another site has heard our user.
func (b *bridge) noteProof() {
	b.group.Call.HeardAt = b.now() // so that the button knows of the listener too
	b.danger.awaitedSince = loop.Never
	b.danger.provenAt = b.now()
	b.danger.warned = false
}

// warnIfOnlyLocal warns a user in danger, once, if there is no way beyond the link or no proof has come.
func (b *bridge) warnIfOnlyLocal() {
	d := &b.danger
	if !b.group.Call.CallsForHelp() || !b.ExpectsReach() {
		d.awaitedSince = loop.Never
		d.warned = false
		return
	}
	if b.now() < d.quietUntil { // those who have acknowledged an alert do not do so again when it is resumed
		d.awaitedSince = loop.Never
		return
	}
	isUnproven := d.awaitedSince != loop.Never && b.now()-d.awaitedSince > proofTime
	switch {
	case b.reach.how != api.ReachLocal && !isUnproven:
		d.warned = false
	case !d.warned:
		d.warned = true
		b.group.Call.Warn(api.ReasonOnlyLocal)
	}
}

// warnIfCancelWaits warns our user when they cancel an alert for which the server will not take a gateway's word.
func (b *bridge) warnIfCancelWaits() {
	d := &b.danger
	if b.group.Alerting() {
		d.alertedByUplink = d.alertedByUplink || b.role.hasUplink()
		return
	}
	isSigned := b.board.Settings.Identity != nil
	if d.alertedByUplink && !b.role.hasUplink() && !isSigned {
		b.group.Call.Warn(api.ReasonCancelWaits)
	}
	d.alertedByUplink = false
}
