package doctor

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
)

const (
	maxSkew = 2 * time.Second
	// stillHeard is a little over the longest wait between the hellos of a small group.
	stillHeard       = 8 * time.Second
	lossPercent      = 10
	heavyLossPercent = 50
	longGapMS        = 300
)

func (f *Facts) network() []Finding {
	if f.Survey == nil {
		findings := []Finding{notChecked("neighbours", f.NoSurvey.Error())}
		for _, p := range f.Peers {
			findings = append(findings, about(p.ID, clock(p))...)
		}
		return findings
	}
	findings := []Finding{f.neighbours()}
	for _, r := range f.Survey.Radios[1:] {
		n := neighbour{Facts: f, Radio: r}
		if i := slices.IndexFunc(f.Peers, func(p api.Peer) bool { return p.ID == r.ID }); i >= 0 {
			n.peer = f.Peers[i]
		}
		findings = append(findings, about(r.ID, n.blameAddress(n.examine())...)...)
	}
	for _, p := range f.Peers {
		if !slices.ContainsFunc(f.Survey.Radios, func(r survey.Radio) bool { return r.ID == p.ID }) {
			elsewhere := notChecked("reach", `it was not heard in this group; "mcptt doctor GROUP" checks another`)
			findings = append(findings, about(p.ID, elsewhere, clock(p))...)
		}
	}
	return findings
}

func about(peer string, findings ...Finding) []Finding {
	for i := range findings {
		findings[i].Peer = peer
	}
	return findings
}

func (f *Facts) neighbours() Finding {
	answered := 0
	for _, r := range f.Survey.Radios[1:] {
		if r.Part != survey.Silent {
			answered++
		}
	}
	if answered == 0 {
		alone := found("alone", "no other radio answers in %s", f.Survey.Group)
		if f.ReversePathDrops > 0 {
			alone.Cause = fmt.Sprintf("rp_filter has dropped %d packets on this host, as it does those of radios whose subnet it would not reach by %s. Otherwise: %s",
				f.ReversePathDrops, f.Status.Interface, alone.Cause)
			alone.Remedy = "Give all radios addresses in one subnet, or set rp_filter to 0. " + alone.Remedy
		}
		return alone
	}
	return fine("neighbours", fmt.Sprintf("%d in %s", answered, f.Survey.Group))
}

func clock(p api.Peer) Finding {
	switch skew := time.Duration(p.ClockSkewMS) * time.Millisecond; {
	case p.LastHeard.IsZero():
		return notChecked("clock", "its announcements have not been heard")
	case skew > maxSkew:
		return found("clock_skew", "its clock is %v ahead of ours", skew.Round(time.Second))
	case skew < -maxSkew:
		return found("clock_skew", "its clock is %v behind ours", -skew.Round(time.Second))
	}
	return fine("clock", fmt.Sprintf("within %v of ours", maxSkew))
}

// neighbour is another radio, as the survey and discovery saw it.
type neighbour struct {
	*Facts
	survey.Radio
	peer api.Peer
}

func (n *neighbour) examine() []Finding {
	switch n.Part {
	case survey.Silent:
		return []Finding{n.silence()}
	case survey.TookPart:
		return []Finding{path("multicast", n.Multicast), path("unicast", n.Unicast), n.filter(), n.loss(), n.held(), n.roundTrip(), clock(n.peer)}
	}
	return []Finding{notChecked("reach", "it "+n.Part.Excuse()), clock(n.peer)}
}

// blameAddress explains a neighbour's faults, if it is in a subnet of the interface other than the one that we use.
func (n *neighbour) blameAddress(findings []Finding) []Finding {
	theirs, err := netip.ParseAddr(n.Address)
	holds := func(p netip.Prefix) bool { return err == nil && p.Contains(theirs) }
	used := func(p netip.Prefix) bool { return holds(p) && slices.Contains(n.Status.Addresses, p.Addr().String()) }
	better := slices.IndexFunc(n.Subnets, holds)
	for i := range findings {
		if findings[i].Verdict == Fault && better >= 0 && !theirs.IsLoopback() && !slices.ContainsFunc(n.Subnets, used) {
			findings[i].Cause = fmt.Sprintf("It is in %v, and we send from another of %s's addresses, which it may have no route to.", n.Subnets[better].Masked(), n.Status.Interface)
			findings[i].Remedy = fmt.Sprintf(`Set address = "%v", or take the other address off the interface.`, n.Subnets[better].Addr())
		}
	}
	return findings
}

func (n *neighbour) silence() Finding {
	switch ago := n.Now.Sub(n.peer.LastHeard.Time).Round(time.Second); {
	case n.peer.LastHeard.IsZero():
		return notChecked("reach", fmt.Sprintf("nothing comes from %s: it is off, cut off from us, has discovery off, or is of another make", n.Address))
	case ago <= stillHeard:
		return found("one_way", "we heard it %v ago, but it answers neither multicast nor unicast", ago)
	default:
		return found("unreachable", "it answers neither multicast nor unicast, and was last heard %v ago", ago)
	}
}

func path(check string, p *survey.Path) Finding {
	switch {
	case p.Out && p.In:
		return fine(check, "passes both ways")
	case p.Out:
		return found(check+"_one_way", "it gets our %s, but we do not get its", check)
	case p.In:
		return found(check+"_one_way", "we get its %s, but it does not get ours", check)
	}
	return found(check+"_blocked", "%s passes neither way", check)
}

// links returns our link to the neighbour, and its link to us.
func (n *neighbour) links() (out, in survey.Link) {
	us := n.Survey.Radios[0].Name
	for _, l := range n.Survey.Links {
		if l.From == us && l.To == n.Name {
			out = l
		} else if l.From == n.Name && l.To == us {
			in = l
		}
	}
	return out, in
}

// unmeasured says why the test traffic tells nothing, or is empty. A blocked path is
// one finding, and is not reported again as loss.
func (n *neighbour) unmeasured() string {
	switch out, in := n.links(); {
	case !n.Multicast.Out || !n.Multicast.In:
		return "multicast does not pass"
	case out.Verdict == survey.NotMeasured || in.Verdict == survey.NotMeasured:
		return "too little test traffic: it yields to real calls, and needs the other radio's report"
	}
	return ""
}

func (n *neighbour) loss() Finding {
	if why := n.unmeasured(); why != "" {
		return notChecked("loss", why)
	}
	out, in := n.links()
	worst, gap := max(out.LossPercent, in.LossPercent), max(out.LongestGapMS, in.LongestGapMS)
	text := fmt.Sprintf("%.0f %% out, %.0f %% in, longest gap %.0f ms", out.LossPercent, in.LossPercent, gap)
	switch {
	case worst >= heavyLossPercent:
		return found("heavy_loss", "%s", text)
	case worst >= lossPercent || gap >= longGapMS:
		return found("loss", "%s", text)
	}
	return fine("loss", text)
}

func (n *neighbour) filter() Finding {
	const check = "firewall"
	if out, _ := n.links(); n.unmeasured() != "" || out.LossPercent >= heavyLossPercent/2 && len(n.Blocked) > 0 {
		return notChecked(check, "too little multicast passes to tell")
	}
	var ports, marks []string
	for i, t := range n.Blocked {
		switch {
		case t.DSCP == n.BasicDSCP && !slices.Contains(n.Blocked[:i], t):
			ports = append(ports, fmt.Sprint(t.Port))
		case t.DSCP != n.BasicDSCP:
			marks = append(marks, fmt.Sprint(t.DSCP))
		}
	}
	switch {
	case ports != nil:
		return found("path_filtered", "it gets nothing that we send to UDP port %s with DSCP %d", strings.Join(ports, ", "), n.BasicDSCP)
	case marks != nil:
		return found("mark_filtered", "it gets nothing that we mark with DSCP %s, as urgent calls and alerts are", strings.Join(marks, " or "))
	}
	return fine(check, "none of the group's ports or marks was seen to be blocked on the way there")
}

func (n *neighbour) held() Finding {
	out, in := n.links()
	if period := max(out.HeldMS, in.HeldMS); period > 0 {
		return found("multicast_held", "multicast arrives in bunches, every %.0f ms", period)
	} else if why := n.unmeasured(); why != "" {
		return notChecked("multicast_delay", why)
	}
	return fine("multicast_delay", fmt.Sprintf("not held back, jitter %.1f ms", max(out.JitterMS, in.JitterMS)))
}

// Doubtful reports whether some round trips were too long, but too few to advise on. A survey of SecondLook settles it.
func (f *Facts) Doubtful() bool {
	doubtful := func(p *survey.Path, patience time.Duration) bool {
		limit := float64(patience.Milliseconds())
		return p != nil && p.RoundTrip != nil && p.RoundTrip.P90MS >= limit && p.RoundTrip.RecurringMS < limit
	}
	return f.Survey != nil && slices.ContainsFunc(f.Survey.Radios[1:], func(p survey.Radio) bool {
		return doubtful(p.Multicast, survey.GroupPatience(&f.Timers)) || doubtful(p.Unicast, survey.PrivatePatience(&f.Timers))
	})
}

// roundTrip judges the path that comes nearest to what its timers allow.
func (n *neighbour) roundTrip() Finding {
	finding, nearest := notChecked("round_trip", "no path works both ways"), -1.0
	for _, p := range []struct {
		name, timers string
		trip         *survey.RoundTrip
		patience     time.Duration
	}{
		{"multicast", "TFG1 and T201 x C201 allow", n.Multicast.RoundTrip, survey.GroupPatience(&n.Timers)},
		{"unicast", "TFP1 x CFP1 allows", n.Unicast.RoundTrip, survey.PrivatePatience(&n.Timers)},
	} {
		limit := float64(p.patience.Milliseconds())
		if p.trip == nil || finding.Verdict == Fault || p.trip.MedianMS < limit && p.trip.RecurringMS/limit <= nearest {
			continue
		}
		nearest = p.trip.RecurringMS / limit
		text := fmt.Sprintf("%.1f ms by %s, 9 in 10 within %.1f ms; %s %.0f ms", p.trip.MedianMS, p.name, p.trip.P90MS, p.timers, limit)
		switch {
		case p.trip.MedianMS >= limit:
			finding = found("slow_round_trip", "%s", text)
		case p.trip.RecurringMS >= limit:
			finding = found("uneven_round_trip", "%s", text)
		default:
			finding = fine("round_trip", text)
		}
	}
	return finding
}
