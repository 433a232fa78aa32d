package doctor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file checks the radio itself.

// noDevice is the name for no microphone or loudspeaker.
const noDevice = "none"

// host makes each check of the radio itself. Where the radio's health has faults that belong to a check,
// those take the check's place. Its other faults come last.
func (f *Facts) host() (findings []Finding) {
	checks := f.ownChecks()
	health := f.health()
	for _, own := range checks {
		ofCheck := func(h Finding) bool { return h.Check == own.Check }
		if !slices.ContainsFunc(health, ofCheck) {
			findings = append(findings, own)
		}
		for _, h := range health {
			if ofCheck(h) {
				findings = append(findings, h)
			}
		}
		health = slices.DeleteFunc(health, ofCheck)
	}
	if f.Looped > 0 {
		findings = append(findings, found("loop", "the network has brought %d of our own packets back to us", f.Looped))
	}
	return append(findings, health...)
}

// health returns a finding for each fault that the radio reports of itself.
func (f *Facts) health() (findings []Finding) {
	for _, h := range f.Status.Health {
		finding := found(string(h.Code), "%s", h.Text)
		if id := f.Status.Identity; id != nil && finding.Check == "certificate" {
			finding.Text += " (certificate " + id.Fingerprint + ")"
		}
		if s := f.Status.Server; s != nil && h.Text == s.Reason {
			finding.explainBy(s.Cause)
		}
		findings = append(findings, finding)
	}
	return findings
}

// ownChecks returns what each check finds if the radio's health says nothing of it.
func (f *Facts) ownChecks() []Finding {
	checks := []Finding{
		f.link(),
		f.address(),
		fine("codec", string(f.Status.Audio.Codec)),
		f.microphone(),
		f.loudspeaker(),
		f.powerSaving(),
		f.identity(),
	}
	if f.Status.Identity != nil {
		checks = append(checks, fine("certificate", render.Identity(f.Status.Identity)))
	}
	if f.Status.Server != nil {
		checks = append(checks, server(f.Status.Server))
	}
	return checks
}

func (f *Facts) link() Finding {
	if f.LacksMulticast {
		return found("no_multicast", "%s is up, but does not carry multicast", f.Status.Interface)
	}
	return fine("link", f.Status.Interface+" is up")
}

func (f *Facts) address() Finding {
	if len(f.Status.Addresses) == 0 {
		return notChecked("address", "the link is down")
	}
	return fine("address", strings.Join(f.Status.Addresses, ", "))
}

// isDevice reports whether a microphone or a loudspeaker is a sound card.
func isDevice(name string) bool {
	return name != noDevice && !strings.HasPrefix(name, config.FilePrefix)
}

func (f *Facts) loudspeaker() Finding {
	audio := &f.Status.Audio
	switch {
	case !isDevice(audio.Out):
		return notChecked("loudspeaker", "it is set to "+audio.Out)
	case audio.Volume == 0:
		return found("volume_zero", "the volume is 0 %%")
	default:
		return fine("loudspeaker", fmt.Sprintf("%s is open, at volume %d %%", audio.Out, audio.Volume))
	}
}

func (f *Facts) powerSaving() Finding {
	name := f.Status.Interface
	switch {
	case f.NoPowerSaving != nil:
		return notChecked("power_saving", f.NoPowerSaving.Error())
	case f.PowerSaving:
		finding := found("power_saving", "Wi-Fi power saving is on for %s", name)
		finding.Remedy = strings.Replace(finding.Remedy, "INTERFACE", name, 1)
		return finding
	default:
		return fine("power_saving", "off for "+name)
	}
}

// identity looks for two radios with one ID, whether or not that ID is ours.
func (f *Facts) identity() Finding {
	if f.Survey == nil {
		return notChecked("identity", "no other radio was asked")
	}
	addresses := map[string]string{}
	for _, r := range f.Survey.Radios {
		if other, taken := addresses[r.ID]; taken && other != r.Address {
			return found("duplicate_id", "the radios at %s and %s both call themselves %s", other, r.Address, r.ID)
		}
		addresses[r.ID] = r.Address
	}
	return fine("identity", "no other radio calls itself "+f.Status.User)
}
