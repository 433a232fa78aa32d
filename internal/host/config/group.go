package config

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/tomlfile"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/monp"
)

const (
	defaultQueueSize = 8
	maxQueueSize     = 32
	minPort          = 1024
	maxPort          = 65535
)

// GroupDefaults returns the address and speech port of a group that sets none.
// Radios of every release must agree on them, so this may never change. The
// address avoids 239.255.255.0/24, which is reserved (RFC 2365), and the ports
// stay below Linux's ephemeral range.
func GroupDefaults(id string) (address netip.Addr, speechPort int) {
	hash := sha256.Sum256([]byte(id))
	return netip.AddrFrom4([4]byte{239, 255, 1 + hash[0]%254, hash[1]}), 20000 + 8*int(binary.BigEndian.Uint16(hash[2:])%1500)
}

// UseGroups replaces the groups with the named ones, as --group does. One that
// the file has keeps its settings.
func (s *Source) UseGroups(names []string) {
	var groups []Group
	moved := map[string]int{}
	for i, name := range names {
		group, key := Group{ID: name}, fmt.Sprint("group.", i)
		s.SetBy(key, "--group")
		for j, g := range s.Groups {
			if id, _ := ident.Parse(cmp.Or(g.ID, g.Name)); strings.EqualFold(g.Name, name) || ident.Matches(id, name) {
				group = g
				delete(s.Flags, key)
				for old, line := range s.Lines {
					if rest, ok := strings.CutPrefix(old+".", fmt.Sprintf("group.%d.", j)); ok {
						moved[strings.TrimSuffix(key+"."+rest, ".")] = line
					}
				}
			}
		}
		groups = append(groups, group)
	}
	for key, line := range s.Lines {
		if !strings.HasPrefix(key, "group.") {
			moved[key] = line
		}
	}
	s.Groups, s.Lines = groups, moved
}

func (c *checker) groups() (groups []settings.Group) {
	if len(c.Groups) > maxGroups {
		c.Fail(fmt.Sprint("group.", maxGroups), "more than %d groups", maxGroups)
		return nil
	}
	listeners := map[netip.AddrPort]string{}
	for i := range c.Groups {
		key := fmt.Sprintf("group.%d.", i)
		g := c.group(key, &c.Groups[i])
		for _, other := range groups {
			if other.ID == g.ID || strings.EqualFold(other.Name, g.Name) {
				c.Fail(key+"name", "the group %s is listed twice", g.Name)
			}
		}
		c.checkKeys(key, &g, groups)
		// Speech and floor messages name no group and no call; only their port tells them apart.
		for _, port := range []uint16{g.SpeechPort, g.FloorPort, g.BroadcastPort, g.BroadcastPort + settings.FloorPortOffset} {
			at := netip.AddrPortFrom(g.Address, port)
			if other, taken := listeners[at]; taken {
				c.Fail(key+"speech_port", "%s would use %v, which %s uses too; choose another address or port", g.Name, at, other)
			}
			listeners[at] = g.Name
		}
		groups = append(groups, g)
	}
	return groups
}

func (c *checker) group(key string, g *Group) settings.Group {
	idKey := key + "id"
	if g.Name = strings.TrimSpace(g.Name); strings.TrimSpace(g.ID) == "" {
		g.ID, idKey = g.Name, key+"name"
	}
	if g.ID == "" {
		c.Fail(idKey, "a group needs a name or an id")
	}
	fromName := idKey == key+"name" || c.Flags[strings.TrimSuffix(key, ".")] != "" && !strings.ContainsAny(g.ID, ":@")
	id := c.id(idKey, &g.ID)
	if name := ident.UserPart(id); fromName && name != strings.ToLower(name) {
		c.Warn("case counts in a group's ID: %s is not the same group as %s", name, strings.ToLower(name))
	}
	if g.Name = cmp.Or(g.Name, ident.UserPart(id)); g.Name != text.Safe(g.Name) || len(g.Name) > ident.MaxLength {
		c.Fail(key+"name", "the name has a control character, or is longer than %d octets", ident.MaxLength)
	}
	address, port := GroupDefaults(id)
	g.Address = cmp.Or(g.Address, address.String())
	g.SpeechPort = cmp.Or(g.SpeechPort, &port)
	if g.BroadcastPort == nil { // leave room for the ports that follow from it
		c.Within(key+"speech_port", *g.SpeechPort, minPort, maxPort-3*settings.FloorPortOffset)
	} else if g.FloorPort == nil {
		c.Within(key+"speech_port", *g.SpeechPort, minPort, maxPort-settings.FloorPortOffset)
	}
	g.FloorPort = cmp.Or(g.FloorPort, new(*g.SpeechPort+settings.FloorPortOffset))
	g.BroadcastPort = cmp.Or(g.BroadcastPort, new(*g.SpeechPort+2*settings.FloorPortOffset))
	g.Priority, g.MaxPriority, g.QueueSize = cmp.Or(g.Priority, new(1)), cmp.Or(g.MaxPriority, new(255)), cmp.Or(g.QueueSize, new(defaultQueueSize))

	out := settings.Group{
		Name: g.Name, ID: id, Address: c.address(key+"address", &g.Address, true),
		SpeechPort: c.port(key+"speech_port", *g.SpeechPort), FloorPort: c.port(key+"floor_port", *g.FloorPort),
		BroadcastPort: c.portPair(key+"broadcast_port", *g.BroadcastPort),
		Priority:      uint8(c.Within(key+"priority", *g.Priority, 0, 255)),
		Ceiling:       uint8(c.Within(key+"max_priority", *g.MaxPriority, 0, 255)),
		Confirm:       g.Confirm, CompareEmergencies: g.CompareEmergencies, Members: map[string]uint8{},
		Keys: c.groupKeys(key, g), AdmitUntagged: g.AdmitUntagged,
	}
	if size := c.Within(key+"queue_size", *g.QueueSize, 1, maxQueueSize); g.Queueing {
		out.QueueCapacity = size
	}
	for allowed, permissions := range map[**bool]callctl.Permissions{
		&g.AllowEmergency:     callctl.StartEmergency | callctl.UpgradeEmergency,
		&g.AllowImminentPeril: callctl.StartImminentPeril | callctl.UpgradeImminentPeril,
		&g.AllowAlert:         callctl.RaiseAlert,
	} {
		if *allowed = cmp.Or(*allowed, new(true)); !**allowed {
			out.Deny |= permissions
		}
	}
	for i := range g.Members {
		m := &g.Members[i]
		out.Members[c.id(key+"members.id", &m.ID)] = uint8(c.Within(key+"members.priority", m.Priority, 0, 255))
	}
	return out
}

func (c *checker) port(key string, port int) uint16 {
	if port == monp.Port || port == discovery.Port {
		c.Fail(key, "%s would use port %d, which is taken by call control and discovery", tomlfile.Name(key), port)
	}
	return uint16(c.Within(key, port, minPort, maxPort))
}

// portPair checks a speech port and the floor control port that goes with it.
func (c *checker) portPair(key string, port int) uint16 {
	speech := c.port(key, c.Within(key, port, minPort, maxPort-settings.FloorPortOffset))
	c.port(key, port+settings.FloorPortOffset)
	return speech
}
