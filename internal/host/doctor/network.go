package doctor

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
)

// This file goes through the other radios. The checks of the path to each are in neighbour.go.

// maxSkew is how far a peer's clock may be from ours without a warning.
const maxSkew = 2 * time.Second

// network checks whether other radios are there, and then the path to each.
func (f *Facts) network() []Finding {
	if f.Survey == nil {
		findings := []Finding{notChecked("neighbours", f.NoSurvey.Error())}
		for _, p := range f.Peers {
			findings = append(findings, about(p.ID, clock(p))...)
		}
		return findings
	}
	findings := []Finding{f.neighbours()}
	for _, r := range f.others() {
		n := neighbour{Facts: f, Radio: r}
		if i := slices.IndexFunc(f.Peers, func(p api.Peer) bool { return p.ID == r.ID }); i >= 0 {
			n.peer = f.Peers[i]
		}
		ofNeighbour := n.examine()
		n.blameOurAddress(ofNeighbour)
		findings = append(findings, about(r.ID, ofNeighbour...)...)
	}
	for _, p := range f.Peers {
		if !slices.ContainsFunc(f.Survey.Radios, func(r survey.Radio) bool { return r.ID == p.ID }) {
			elsewhere := notChecked("reach", `it was not heard in this group; "mcptt doctor GROUP" checks another`)
			findings = append(findings, about(p.ID, elsewhere, clock(p))...)
		}
	}
	return findings
}

// others returns the radios of the survey but for ours, which comes first.
func (f *Facts) others() []survey.Radio { return f.Survey.Radios[1:] }

// about marks findings as those of a peer.
func about(peer string, findings ...Finding) []Finding {
	for i := range findings {
		findings[i].Peer = peer
	}
	return findings
}

// neighbours counts the radios that have answered the survey, and warns if there are none.
func (f *Facts) neighbours() Finding {
	answered := 0
	for _, r := range f.others() {
		if r.Part != survey.Silent {
			answered++
		}
	}
	if answered == 0 {
		alone := found("alone", "no other radio answers in %s", f.Survey.Group)
		if f.ReversePathDrops > 0 {
			alone.Cause = fmt.Sprintf("rp_filter has dropped %d packets on this host, "+
				"as it does those of radios whose subnet it would not reach by %s. Otherwise: %s",
				f.ReversePathDrops, f.Status.Interface, alone.Cause)
			alone.Remedy = "Give all radios addresses in one subnet, or set rp_filter to 0. " + alone.Remedy
		}
		return alone
	}
	return fine("neighbours", fmt.Sprintf("%d in %s", answered, f.Survey.Group))
}

// clock compares a peer's clock with ours.
func clock(p api.Peer) Finding {
	skew := time.Duration(p.ClockSkewMS) * time.Millisecond
	switch {
	case p.LastHeard.IsZero():
		return notChecked("clock", "its announcements have not been heard")
	case skew > maxSkew:
		return found("clock_skew", "its clock is %v ahead of ours", skew.Round(time.Second))
	case skew < -maxSkew:
		return found("clock_skew", "its clock is %v behind ours", -skew.Round(time.Second))
	}
	return fine("clock", fmt.Sprintf("within %v of ours", maxSkew))
}
