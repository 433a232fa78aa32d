package keys

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
)

// This file remembers the keys that calls have brought, so that a recorded call cannot be played to us again.

// The latest maxUsed keys are remembered whole, and the maxOlder before them by olderSize octets of a digest. At worst,
// one new key in 65,000 is then mistaken for an old one, and its caller's next attempt brings another.
const (
	maxUsed   = 1024
	maxOlder  = 1 << 16
	olderSize = 4
)

// UsedKeys are the keys that calls to us have brought. They are saved, so that a restart does not admit a replay.
type UsedKeys struct {
	// Keys has the most recent, the latest last.
	Keys []UsedKey `json:"keys,omitempty"`
	// Before is later than the time of every key that has left Keys, in Unix seconds. An ordinary call whose key is
	// dated earlier counts as a replay.
	Before int64 `json:"before,omitempty"`
	// Older has a short digest of each key that has left Keys, the latest last. A call for help is judged by Older and
	// not by Before, since its caller's clock may be slow.
	Older []byte `json:"older,omitempty"`
}

// UsedKey names a call's key by a digest that gives nothing of the key away.
type UsedKey struct {
	Digest string `json:"digest"`
	Time   int64  `json:"time"` // of the key's message, in Unix seconds
}

func usedKeyOf(m *mikey.Message, sender string, sent time.Time) UsedKey {
	digest := sha256.Sum256(fmt.Appendln(nil, sender, m.KeyID, m.Rand))
	return UsedKey{Digest: fmt.Sprintf("%.12x", digest), Time: sent.Unix()}
}

// shortDigest returns what UsedKeys.Older keeps of a key.
func (key UsedKey) shortDigest() []byte {
	digest := sha256.Sum256([]byte(key.Digest))
	return digest[:olderSize]
}

// UsedKeys returns what is to be saved. The result may share Older, which is only appended to or cut from the front.
func (k *Keys) UsedKeys() UsedKeys {
	return UsedKeys{Keys: slices.Clone(k.used.Keys), Before: k.used.Before, Older: slices.Clip(k.used.Older)}
}

// NoteUsed records that a call has been taken with a key. Any other call that brings the key is then a replay.
func (k *Keys) NoteUsed(key UsedKey) {
	if slices.Contains(k.used.Keys, key) {
		return
	}
	k.used.Keys = append(k.used.Keys, key)
	if len(k.used.Keys) > maxUsed {
		k.used.retireOldest()
	}
	k.changed()
}

// retireOldest moves the first of Keys to Older.
func (u *UsedKeys) retireOldest() {
	oldest := u.Keys[0]
	u.Keys = u.Keys[1:]
	u.Before = max(u.Before, oldest.Time+1)
	u.Older = append(u.Older, oldest.shortDigest()...)
	excess := max(len(u.Older)-maxOlder*olderSize, 0)
	u.Older = u.Older[excess:]
}

// isReplay reports whether a call's key counts as used. urgent says that the call is for help.
func (u *UsedKeys) isReplay(key UsedKey, now time.Time, urgent bool) bool {
	boundIsCredible := u.Before <= now.Unix()+1 // a bound that lies ahead was set by a wrong clock
	switch {
	case slices.Contains(u.Keys, key):
		return true
	case key.Time >= u.Before:
		return false
	case !urgent && boundIsCredible:
		return true
	}
	wanted := key.shortDigest()
	for older := range slices.Chunk(u.Older, olderSize) {
		if bytes.Equal(older, wanted) {
			return true
		}
	}
	return false
}
