package agent

import "testing"

// lastPublication returns the entity tag that the latest request names, and whether it has a body.
func (r *rig) lastPublication() (tag string, hasBody bool) {
	request := r.peer.heard[len(r.peer.heard)-1]
	if header := request.GetHeader("SIP-If-Match"); header != nil {
		tag = header.Value()
	}
	return tag, len(request.Body()) > 0
}

func TestAPublicationIsRenewedByItsTagAndSentAgainIfTheServerHasLostIt(t *testing.T) {
	r := newRig(t, TCP)
	for _, step := range []struct {
		script, tag string
		hasBody     bool
	}{
		{`user publishes
			=> sent PUBLISH 1
			user publishes`, "", true},
		{`peer answers PUBLISH 200 | SIP-ETag: one | Expires: 60
			=> sent PUBLISH 1
			=> published 200`, "one", true},
		{`peer answers PUBLISH 200 | SIP-ETag: two | Expires: 60
			=> published 200
			time passes 31s
			=> sent PUBLISH 1 at 30`, "two", false},
		{`peer answers PUBLISH 412
			=> sent PUBLISH 1
			peer answers PUBLISH 403
			=> lapsed`, "", true},
	} {
		r.play(step.script)
		if tag, hasBody := r.lastPublication(); tag != step.tag || hasBody != step.hasBody {
			r.fail("the PUBLISH names %q, and has a body: %v", tag, hasBody)
		}
	}
	r.finish()
}
