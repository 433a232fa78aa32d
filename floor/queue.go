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

// add reports whether the user has a place afterwards. A user who has a place already keeps it, under the SSRC of
// the latest request, since a restart changes the SSRC; but moves ahead if now in danger. If there is no room,
// a user in danger takes the place of the last of the others.
func (q *queue) add(entry QueueEntry, capacity int, inDanger func(QueueEntry) bool) bool {
	danger := inDanger(entry)
	if i := q.index(entry.UserID); i >= 0 {
		(*q)[i].SSRC = entry.SSRC
		movesAhead := danger && i > 0 && !inDanger((*q)[i-1])
		if !movesAhead {
			return true
		}
		q.remove(entry.UserID)
	}
	place := q.placeFor(entry, inDanger)
	for len(*q) >= capacity || q.octets()+entry.octets() > maxQueueOctets {
		last := len(*q) - 1
		if !danger || last < place || inDanger((*q)[last]) {
			return false
		}
		*q = (*q)[:last]
	}
	*q = slices.Insert(*q, place, entry)
	return true
}

// placeFor returns how many users come before a new entry.
func (q queue) placeFor(entry QueueEntry, inDanger func(QueueEntry) bool) (place int) {
	danger := inDanger(entry)
	for _, e := range q {
		otherDanger := inDanger(e)
		if otherDanger && !danger || otherDanger == danger && e.Priority >= entry.Priority {
			place++
		}
	}
	return place
}

func (q queue) octets() (sum int) {
	for _, e := range q {
		sum += e.octets()
	}
	return sum
}

// octets returns the size of the entry's three fields in a Floor Granted.
func (e QueueEntry) octets() int {
	const ssrcField, fieldHeader, queueInfoField = 8, 2, 4
	return ssrcField + padded(fieldHeader+len(e.UserID)) + queueInfoField
}

// remove reports whether the user was in the queue.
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

// info returns a user's place, as Floor Queue Position Info gives it.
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
