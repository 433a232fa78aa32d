package config

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// This file checks the [[group]] tables, fills in their defaults, and applies the flag --group.

const (
	defaultQueueSize = 8
	maxQueueSize     = 32
)

// GroupDefaults returns the address and speech port of a group that sets none.
// Radios of every release must agree on them, so this may never change. The
// address avoids 239.255.255.0/24, which is reserved (RFC 2365), and the ports
// stay below Linux's ephemeral range.
func GroupDefaults(id string) (address netip.Addr, speechPort int) {
	const firstPort, portsPerGroup, portBlocks = 20000, 8, 1500
	hash := sha256.Sum256([]byte(id))
	address = netip.AddrFrom4([4]byte{239, 255, 1 + hash[0]%254, hash[1]})
	block := int(binary.BigEndian.Uint16(hash[2:]) % portBlocks)
	return address, firstPort + portsPerGroup*block
}

// UseGroups replaces the groups with the named ones, as --group does. A group that the file has keeps its settings.
func (s *Source) UseGroups(names []string) {
	// The groups take new places in the list, and so new keys. Faults must still be blamed on the right lines.
	lines := maps.Clone(s.Lines)
	maps.DeleteFunc(lines, func(key string, _ int) bool { return strings.HasPrefix(key, "group.") })
	var groups []Group
	for i, name := range names {
		key := fmt.Sprint("group.", i)
		inFile := s.findGroup(name)
		if inFile < 0 {
			groups = append(groups, Group{ID: name})
			s.SetBy(key, "--group")
			continue
		}
		groups = append(groups, s.Groups[inFile])
		oldKey := fmt.Sprint("group.", inFile)
		for old, line := range s.Lines {
			if old == oldKey || strings.HasPrefix(old, oldKey+".") {
				lines[key+strings.TrimPrefix(old, oldKey)] = line
			}
		}
	}
	s.Groups = groups
	s.Lines = lines
}

// findGroup returns the index of the last group in the file that a name or an ID means, or -1.
func (s *Source) findGroup(name string) int {
	for i, g := range slices.Backward(s.Groups) {
		id, _ := ident.Parse(cmp.Or(g.ID, g.Name)) // Resolve reports a faulty ID
		if strings.EqualFold(g.Name, name) || ident.Matches(id, name) {
			return i
		}
	}
	return -1
}

// groups checks each group, and that no two clash.
func (c *checker) groups() (groups []settings.Group) {
	if len(c.Groups) > maxGroups {
		c.Fail(fmt.Sprint("group.", maxGroups), "more than %d groups", maxGroups)
		return nil
	}
	usedBy := map[netip.AddrPort]string{} // the name of a group
	for i := range c.Groups {
		prefix := fmt.Sprintf("group.%d.", i)
		g := c.group(prefix, &c.Groups[i])
		for _, other := range groups {
			if other.ID == g.ID || strings.EqualFold(other.Name, g.Name) {
				c.Fail(prefix+"name", "the group %s is listed twice", g.Name)
			}
		}
		c.compareKeys(prefix, &g, groups)
		// Speech and floor messages name no group and no call; only their port tells them apart.
		for _, port := range []uint16{g.SpeechPort, g.FloorPort, g.BroadcastPort, g.BroadcastPort + settings.FloorPortOffset} {
			at := netip.AddrPortFrom(g.Address, port)
			if other, taken := usedBy[at]; taken {
				c.Fail(prefix+"speech_port",
					"%s would use %v, which %s uses too; choose another address or port", g.Name, at, other)
			}
			usedBy[at] = g.Name
		}
		groups = append(groups, g)
	}
	return groups
}

// group checks one group by itself. prefix begins each of its keys, as "group.0." does.
func (c *checker) group(prefix string, g *Group) settings.Group {
	c.groupNameAndID(prefix, g)
	c.groupAddressDefaults(prefix, g)
	setDefault(&g.Priority, 1)
	setDefault(&g.MaxPriority, math.MaxUint8)
	setDefault(&g.QueueSize, defaultQueueSize)
	setDefault(&g.AllowEmergency, true)
	setDefault(&g.AllowImminentPeril, true)
	setDefault(&g.AllowAlert, true)
	setDefault(&g.Gateway, true)

	out := settings.Group{
		Name:               g.Name,
		ID:                 g.ID,
		Address:            c.multicastAddress(prefix+"address", &g.Address),
		SpeechPort:         c.port(prefix+"speech_port", *g.SpeechPort),
		FloorPort:          c.port(prefix+"floor_port", *g.FloorPort),
		BroadcastPort:      c.portPair(prefix+"broadcast_port", *g.BroadcastPort),
		Priority:           c.floorPriority(prefix+"priority", *g.Priority),
		Ceiling:            c.floorPriority(prefix+"max_priority", *g.MaxPriority),
		Confirm:            g.Confirm,
		CompareEmergencies: g.CompareEmergencies,
		Deny:               g.denied(),
		Members:            map[string]uint8{},
		Keys:               c.groupKeys(prefix, g),
		Gateway:            *g.Gateway,
		AdmitUntagged:      g.AdmitUntagged,
		RequireSignatures:  g.RequireSignatures,
	}
	c.Within(prefix+"queue_size", *g.QueueSize, 1, maxQueueSize)
	if g.Queueing {
		out.QueueCapacity = *g.QueueSize
	}
	for i := range g.Members {
		m := &g.Members[i]
		id := c.id(prefix+"members.id", &m.ID)
		out.Members[id] = c.floorPriority(prefix+"members.priority", m.Priority)
	}
	return out
}

// groupNameAndID checks both, and makes either from the other if it was left out.
func (c *checker) groupNameAndID(prefix string, g *Group) {
	g.Name = strings.TrimSpace(g.Name)
	idKey := prefix + "id"
	isFromFlag := c.Flags[strings.TrimSuffix(prefix, ".")] != ""
	idIsFromName := isFromFlag && !strings.ContainsAny(g.ID, ":@")
	if strings.TrimSpace(g.ID) == "" {
		g.ID = g.Name
		idKey = prefix + "name"
		idIsFromName = true
	}
	if g.ID == "" {
		c.Fail(idKey, "a group needs a name or an id")
	}
	userPart := ident.UserPart(c.id(idKey, &g.ID))
	if idIsFromName && userPart != strings.ToLower(userPart) {
		c.Warn("case counts in a group's ID: %s is not the same group as %s", userPart, strings.ToLower(userPart))
	}
	g.Name = cmp.Or(g.Name, userPart)
	if g.Name != text.Safe(g.Name) || len(g.Name) > ident.MaxLength {
		c.Fail(prefix+"name", "the name has a control character, or is longer than %d octets", ident.MaxLength)
	}
}

// groupAddressDefaults fills in the address and the ports that were left out. The ports follow the speech port at
// equal steps: floor control, a broadcast's speech, and a broadcast's floor control. There must be room for them.
func (c *checker) groupAddressDefaults(prefix string, g *Group) {
	const step = settings.FloorPortOffset
	address, speechPort := GroupDefaults(g.ID)
	g.Address = cmp.Or(g.Address, address.String())
	setDefault(&g.SpeechPort, speechPort)
	if g.BroadcastPort == nil {
		c.Within(prefix+"speech_port", *g.SpeechPort, minPort, maxPort-3*step)
	} else if g.FloorPort == nil {
		c.Within(prefix+"speech_port", *g.SpeechPort, minPort, maxPort-step)
	}
	setDefault(&g.FloorPort, *g.SpeechPort+step)
	setDefault(&g.BroadcastPort, *g.SpeechPort+2*step)
}

// denied returns what the user may not do in the group. The defaults must have been filled in.
func (g *Group) denied() (deny callctl.Permissions) {
	if !*g.AllowEmergency {
		deny |= callctl.StartEmergency | callctl.UpgradeEmergency
	}
	if !*g.AllowImminentPeril {
		deny |= callctl.StartImminentPeril | callctl.UpgradeImminentPeril
	}
	if !*g.AllowAlert {
		deny |= callctl.RaiseAlert
	}
	return deny
}
