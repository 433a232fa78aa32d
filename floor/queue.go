package floor

import "slices"

// maxQueueOctets keeps a Floor Granted that carries the queue, and a grantee's ID
// of 255 octets, within one unfragmented datagram on any IPv6 link.
const maxQueueOctets = 880

// queue holds the waiting users by priority, then by arrival, each once.
type queue []QueueEntry

func (q queue) index(user string) int {
	return slices.IndexFunc(q, func(e QueueEntry) bool { return e.UserID == user })
}

// add reports whether the user has a place afterwards. One who already has keeps
// it, under the SSRC of the latest request, since a restart changes that.
func (q *queue) add(entry QueueEntry, capacity int) bool {
	if i := q.index(entry.UserID); i >= 0 {
		(*q)[i].SSRC = entry.SSRC
		return true
	}
	octets, place := entry.octets(), 0
	for _, e := range *q {
		octets += e.octets()
		if e.Priority >= entry.Priority {
			place++
		}
	}
	if len(*q) >= capacity || octets > maxQueueOctets {
		return false
	}
	*q = slices.Insert(*q, place, entry)
	return true
}

func (e QueueEntry) octets() int { return 8 + padded(2+len(e.UserID)) + 4 }

func (q *queue) remove(user string) bool {
	i := q.index(user)
	if i >= 0 {
		*q = slices.Delete(*q, i, i+1)
	}
	return i >= 0
}

func (q *queue) pop() QueueEntry {
	head := (*q)[0]
	*q = (*q)[1:]
	return head
}

func (q queue) info(user string) QueueInfo {
	i := q.index(user)
	if i < 0 {
		return QueueInfo{Position: NotQueued}
	}
	return QueueInfo{uint8(i + 1), q[i].Priority}
}

// numbered returns a copy with the positions filled in.
func (q queue) numbered() []QueueEntry {
	entries := slices.Clone(q)
	for i := range entries {
		entries[i].Position = uint8(i + 1)
	}
	return entries
}
