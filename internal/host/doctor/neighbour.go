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

// This file checks the network between us and one other radio: whether multicast and unicast pass, and with what loss and
// delay.

const (
	// stillHeard is a little over the longest wait between the hellos of a small group.
	stillHeard = 8 * time.Second

	// Loss from lossPercent on, or a gap of longGapMS, is a warning. From heavyLossPercent on, it is a fault.
	lossPercent      = 10
	longGapMS        = 300
	heavyLossPercent = 50
)

// neighbour is another radio, as the survey and discovery saw it.
type neighbour struct {
	*Facts
	survey.Radio
	peer api.Peer // zero if discovery does not know it
}

// examine makes every check that the neighbour's part in the survey allows.
func (n *neighbour) examine() []Finding {
	switch n.Part {
	case survey.Silent:
		return []Finding{n.silence()}
	case survey.TookPart:
		return []Finding{
			path("multicast", n.Multicast),
			path("unicast", n.Unicast),
			n.firewall(),
			n.loss(),
			n.multicastDelay(),
			n.roundTrip(),
			clock(n.peer),
		}
	}
	return []Finding{notChecked("reach", "it "+n.Part.Excuse()), clock(n.peer)}
}

// blameOurAddress gives a neighbour's faults another cause and remedy, if the neighbour
// is in a subnet of our interface other than the subnet of the address that we use.
func (n *neighbour) blameOurAddress(findings []Finding) {
	theirs, err := netip.ParseAddr(n.Address)
	if err != nil || theirs.IsLoopback() {
		return
	}
	isTheirs := func(subnet netip.Prefix) bool { return subnet.Contains(theirs) }
	isTheirsAndInUse := func(subnet netip.Prefix) bool {
		return isTheirs(subnet) && slices.Contains(n.Status.Addresses, subnet.Addr().String())
	}
	i := slices.IndexFunc(n.Subnets, isTheirs)
	if i < 0 || slices.ContainsFunc(n.Subnets, isTheirsAndInUse) {
		return
	}
	better := n.Subnets[i]
	cause := fmt.Sprintf("It is in %v, and we send from another of %s's addresses, which it may have no route to.",
		better.Masked(), n.Status.Interface)
	remedy := fmt.Sprintf(`Set address = "%v", or take the other address off the interface.`, better.Addr())
	for i := range findings {
		if findings[i].Verdict == Fault {
			findings[i].Cause = cause
			findings[i].Remedy = remedy
		}
	}
}

// silence judges a neighbour that has not answered the survey, by when discovery last heard it.
func (n *neighbour) silence() Finding {
	ago := n.Now.Sub(n.peer.LastHeard.Time).Round(time.Second)
	switch {
	case n.peer.LastHeard.IsZero():
		return notChecked("reach",
			"nothing comes from "+n.Address+": it is off, cut off from us, has discovery off, or is of another make")
	case ago <= stillHeard:
		return found("one_way", "we heard it %v ago, but it answers neither multicast nor unicast", ago)
	default:
		return found("unreachable", "it answers neither multicast nor unicast, and was last heard %v ago", ago)
	}
}

// path judges in which directions packets pass. check is "multicast" or "unicast".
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

// whyUnmeasured says why the test traffic tells nothing, or is empty. A blocked path is
// one finding, and is not reported again as loss.
func (n *neighbour) whyUnmeasured() string {
	out, in := n.links()
	switch {
	case !n.Multicast.Out || !n.Multicast.In:
		return "multicast does not pass"
	case out.Verdict == survey.NotMeasured || in.Verdict == survey.NotMeasured:
		return "too little test traffic: it yields to real calls, and needs the other radio's report"
	}
	return ""
}

// loss judges the loss and the longest gap of the test traffic, by the worse direction.
func (n *neighbour) loss() Finding {
	if why := n.whyUnmeasured(); why != "" {
		return notChecked("loss", why)
	}
	out, in := n.links()
	worst := max(out.LossPercent, in.LossPercent)
	gap := max(out.LongestGapMS, in.LongestGapMS)
	text := fmt.Sprintf("%.0f %% out, %.0f %% in, longest gap %.0f ms", out.LossPercent, in.LossPercent, gap)
	switch {
	case worst >= heavyLossPercent:
		return found("heavy_loss", "%s", text)
	case worst >= lossPercent || gap >= longGapMS:
		return found("loss", "%s", text)
	}
	return fine("loss", text)
}

// firewall looks for ports and priority marks with which nothing of ours reaches the neighbour.
func (n *neighbour) firewall() Finding {
	const check = "firewall"
	out, _ := n.links()
	mayBeLoss := out.LossPercent >= heavyLossPercent/2 && len(n.Blocked) > 0
	if n.whyUnmeasured() != "" || mayBeLoss {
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
		return found("path_filtered", "it gets nothing that we send to UDP port %s with DSCP %d",
			strings.Join(ports, ", "), n.BasicDSCP)
	case marks != nil:
		return found("mark_filtered", "it gets nothing that we mark with DSCP %s, as urgent calls and alerts are",
			strings.Join(marks, " or "))
	}
	return fine(check, "none of the group's ports or marks was seen to be blocked on the way there")
}

// multicastDelay looks for an access point that holds multicast back, and sends it in bunches.
func (n *neighbour) multicastDelay() Finding {
	out, in := n.links()
	if period := max(out.HeldMS, in.HeldMS); period > 0 {
		return found("multicast_held", "multicast arrives in bunches, every %.0f ms", period)
	}
	if why := n.whyUnmeasured(); why != "" {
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
	return f.Survey != nil && slices.ContainsFunc(f.others(), func(p survey.Radio) bool {
		return doubtful(p.Multicast, survey.GroupPatience(&f.Timers)) || doubtful(p.Unicast, survey.PrivatePatience(&f.Timers))
	})
}

// timedPath is the round trip by multicast or by unicast, and how long the timers wait for an answer that comes that way.
type timedPath struct {
	name    string
	trip    *survey.RoundTrip // nil if the path does not work both ways
	limitMS float64
	timers  string // the standard's names for what makes the limit
}

// isTooSlow reports whether the median round trip is at the limit or beyond it.
func (p *timedPath) isTooSlow() bool { return p.trip.MedianMS >= p.limitMS }

// shareOfLimit says how near to the limit the round trips come again and again.
func (p *timedPath) shareOfLimit() float64 { return p.trip.RecurringMS / p.limitMS }

// judge returns a fault if the round trips are usually too long, and a warning if they are so again and again.
func (p *timedPath) judge() Finding {
	text := fmt.Sprintf("%.1f ms by %s, 9 in 10 within %.1f ms; radios wait %.0f ms for an answer (%s)",
		p.trip.MedianMS, p.name, p.trip.P90MS, p.limitMS, p.timers)
	switch {
	case p.isTooSlow():
		return found("slow_round_trip", "%s", text)
	case p.trip.RecurringMS >= p.limitMS:
		return found("uneven_round_trip", "%s", text)
	}
	return fine("round_trip", text)
}

// roundTrip judges the first path that is too slow, or else the path that comes nearest to its limit.
func (n *neighbour) roundTrip() Finding {
	paths := []*timedPath{
		{"multicast", n.Multicast.RoundTrip, float64(survey.GroupPatience(&n.Timers).Milliseconds()), "TFG1, T201 x C201"},
		{"unicast", n.Unicast.RoundTrip, float64(survey.PrivatePatience(&n.Timers).Milliseconds()), "TFP1 x CFP1"},
	}
	var nearest *timedPath
	for _, p := range paths {
		switch {
		case p.trip == nil:
		case p.isTooSlow():
			return p.judge()
		case nearest == nil || p.shareOfLimit() > nearest.shareOfLimit():
			nearest = p
		}
	}
	if nearest == nil {
		return notChecked("round_trip", "no path works both ways")
	}
	return nearest.judge()
}
