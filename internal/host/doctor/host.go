package doctor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// noDevice is the name for no microphone or loudspeaker.
const noDevice = "none"

// host checks the radio itself. What its health says of a check takes that check's place.
func (f *Facts) host() (findings []Finding) {
	var health []Finding
	for _, h := range f.Status.Health {
		finding := found(string(h.Code), "%s", h.Text)
		if id := f.Status.Identity; id != nil && finding.Check == "certificate" {
			finding.Text += " (certificate " + id.Fingerprint + ")"
		}
		health = append(health, finding)
	}
	checks := []Finding{
		fine("link", f.Status.Interface+" is up"), f.address(), fine("codec", string(f.Status.Audio.Codec)),
		f.microphone(), f.loudspeaker(), f.powerSaving(), f.identity(),
	}
	if id := f.Status.Identity; id != nil {
		checks = append(checks, fine("certificate", render.Identity(id)))
	}
	if s := f.Status.Server; s != nil && s.State == api.Registered {
		checks = append(checks, fine("server", render.Server(s)))
	} else if s != nil {
		checks = append(checks, notChecked("server", s.Address+" has not answered yet"))
	}
	for _, own := range checks {
		before := len(findings)
		health = slices.DeleteFunc(health, func(h Finding) bool {
			if h.Check == own.Check {
				findings = append(findings, h)
			}
			return h.Check == own.Check
		})
		if len(findings) == before {
			findings = append(findings, own)
		}
	}
	if f.Looped > 0 {
		findings = append(findings, found("loop", "the network has brought %d of our own packets back to us", f.Looped))
	}
	return append(findings, health...)
}

func (f *Facts) address() Finding {
	if len(f.Status.Addresses) == 0 {
		return notChecked("address", "the link is down")
	}
	return fine("address", strings.Join(f.Status.Addresses, ", "))
}

func isDevice(name string) bool {
	return name != noDevice && !strings.HasPrefix(name, config.FilePrefix)
}

func (f *Facts) loudspeaker() Finding {
	switch audio := &f.Status.Audio; {
	case !isDevice(audio.Out):
		return notChecked("loudspeaker", "it is set to "+audio.Out)
	case audio.Volume == 0:
		return found("volume_zero", "the volume is 0 %%")
	default:
		return fine("loudspeaker", fmt.Sprintf("%s is open, at volume %d %%", audio.Out, audio.Volume))
	}
}

func (f *Facts) powerSaving() Finding {
	switch name := f.Status.Interface; {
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

// identity looks for two radios with one ID, whether or not it is ours.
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
