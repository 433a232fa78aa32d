package floor

import "slices"

// maxQueueOctets keeps a Floor Granted that carries the queue, and a grantee's ID
// of 255 octets, within one unfragmented datagram on any IPv6 link.
const maxQueueOctets = 880

// queue holds the waiting users, each once: those in danger, then by priority, then by arrival.
type queue []QueueEntry

func (q queue) index(user string) int {
	return slices.IndexFunc(q, func(e QueueEntry) bool { return e.UserID == user })
}

// add reports whether the user has a place afterwards. One who already has keeps
// it, under the SSRC of the latest request, since a restart changes that. A user
// in danger takes the place of the last of the others, if there is no room.
func (q *queue) add(entry QueueEntry, capacity int, inDanger func(QueueEntry) bool) bool {
	danger := inDanger(entry)
	if i := q.index(entry.UserID); i >= 0 {
		if (*q)[i].SSRC = entry.SSRC; !danger || i == 0 || inDanger((*q)[i-1]) {
			return true
		}
		q.remove(entry.UserID)
	}
	octets, place := entry.octets(), 0
	for _, e := range *q {
		octets += e.octets()
		if ahead := inDanger(e); ahead && !danger || ahead == danger && e.Priority >= entry.Priority {
			place++
		}
	}
	for len(*q) >= capacity || octets > maxQueueOctets {
		last := len(*q) - 1
		if !danger || last < place || inDanger((*q)[last]) {
			return false
		}
		octets, *q = octets-(*q)[last].octets(), (*q)[:last]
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
