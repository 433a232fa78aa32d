package doctor

import "fmt"

// This file is the table of all that the doctor can find wrong, each with its likely cause and its remedy.

// problem is something that can be wrong, with what to tell the user.
type problem struct {
	check         string // the name of the check that finds it
	verdict       Verdict
	cause, remedy string
}

// Remedies that several problems share.
const (
	remedyForMulticast = "Turn IGMP/MLD snooping off or give the network a querier; " +
		"on batman-adv, set multicast_forceflood to 1; let UDP to the group's address through both firewalls."
	remedyForDelay = `Turn Wi-Fi power saving off on both radios, or give the whole group profile = "slow-wifi".`
)

// problems has every problem, by its code. The codes of the faults in the radio's health are among them.
var problems = map[string]problem{
	"link_down": {
		check: "link", verdict: Fault,
		cause: "The interface is missing, switched off, or not joined to a network.",
		remedy: `Check its name with "ip link" and its radio with "rfkill list", and join the network. ` +
			`The daemon needs no restart.`,
	},
	"no_address": {
		check: "address", verdict: Fault,
		cause:  "No DHCP server has answered, or --address is not one of the interface's.",
		remedy: `Give the interface an address ("ip address add"), or let it take a link-local one.`,
	},
	"shared_address": {
		check: "address", verdict: Fault,
		cause:  "Two daemons run on one host, or a card image with a fixed address was copied.",
		remedy: "Give each radio its own address: on one host, with --address.",
	},
	"join_failed": {
		check: "link", verdict: Fault,
		cause:  "Another program holds the port, or the kernel's limit on memberships is reached.",
		remedy: `Find the program with "ss -ulpn", or raise net.ipv4.igmp_max_memberships and net.core.optmem_max.`,
	},
	"no_multicast": {
		check: "link", verdict: Fault,
		cause:  "It is a tunnel or a modem, or its multicast has been turned off. Radios find each other and talk by multicast.",
		remedy: `Name the interface on which the radio meets its team, or give "ip link set dev NAME multicast on".`,
	},
	"bridged": {
		check: "link", verdict: Fault,
		cause: "A member of a bridge, a bond or a batman-adv mesh hands all that it receives to that, " +
			"and so cannot be used by itself.",
		remedy: "Name the bridge, bond or mesh as the radio's interface.",
	},
	"rp_filter": {
		check: "link", verdict: Fault,
		cause: "Two interfaces are in one subnet, and the strict reverse path filter takes packets on only one of them.",
		remedy: "Set rp_filter to 2 for the interface, and keep that in /etc/sysctl.d; " +
			"or put the interfaces in different subnets.",
	},
	"ports_blocked": {
		check: "firewall", verdict: Fault,
		cause:  "A firewall lets only some of the radio's UDP ports through. Calls may be set up, and yet nothing is heard.",
		remedy: `"mcptt ports" prints the ports to open, and the rules for ufw and nftables.`,
	},
	"private_blocked": {
		check: "firewall", verdict: Fault,
		cause:  "A firewall blocks the ports of private calls. Those may be set up, and yet nothing is heard.",
		remedy: `"mcptt ports" prints the ports to open, and the rules for ufw and nftables. Run it on both radios.`,
	},
	"path_filtered": {
		check: "firewall", verdict: Fault,
		cause:  "A firewall on that radio, or on a switch or access point between us, drops those ports or that mark.",
		remedy: `"mcptt ports" prints the ports to open. If they are open, choose another dscp under [priority].`,
	},
	"mark_filtered": {
		check: "firewall", verdict: Fault,
		cause: "A switch or access point between us keeps that class for its own traffic. " +
			"Ordinary calls work, and a call for help does not.",
		remedy: "Let the class through there, or choose another dscp under [priority] on every radio.",
	},
	"codec_missing": {
		check: "codec", verdict: Warning,
		cause:  "The codec's libraries are not installed.",
		remedy: "Install libvo-amrwbenc0 and libopencore-amrwb0, and restart the daemon.",
	},
	"speex_missing": {
		check: "health", verdict: Warning,
		cause:  "The library is not installed. In a duplex call through a loudspeaker, the other user hears an echo.",
		remedy: "Install libspeexdsp1 and restart the daemon, or set echo_cancellation and noise_suppression to false.",
	},
	"cannot_decode": {
		check: "codec", verdict: Fault,
		cause: "The call uses a codec or a protection that this radio lacks, " +
			"or the talker does not send what the call describes.",
		remedy: "Set the talker's radio to plain AMR-WB, without CRCs or interleaving, " +
			"and give the group's radios the same key. " +
			"Install the codec if that is missing.",
	},
	"audio_in": {
		check: "microphone", verdict: Fault,
		cause: "The device is unplugged, in use, or closed to the daemon's user.",
		remedy: `Choose one from "mcptt devices" as "in" under [audio], or with --audio-in. ` +
			`If it is closed, put the daemon's user in the group "audio".`,
	},
	"audio_out": {
		check: "loudspeaker", verdict: Fault,
		cause: "The device is unplugged, in use, or closed to the daemon's user.",
		remedy: `Choose one from "mcptt devices" as "out" under [audio], or with --audio-out. ` +
			`If it is closed, put the daemon's user in the group "audio".`,
	},
	"microphone_silent": {
		check: "microphone", verdict: Fault,
		cause: "It is muted, or is an input with nothing behind it. " +
			"A working microphone hears some noise, unless it has a noise gate.",
		remedy: `Unmute it ("alsamixer", F4), or choose another from "mcptt devices". Speak while the doctor runs.`,
	},
	"microphone_quiet": {
		check: "microphone", verdict: Warning,
		cause:  "Its gain is low, or the room is very quiet.",
		remedy: `Speak while the doctor runs. If this stays, raise the gain ("alsamixer", F4).`,
	},
	"microphone_clipping": {
		check: "microphone", verdict: Warning,
		cause:  "Its gain is too high, which distorts speech.",
		remedy: `Lower the gain ("alsamixer", F4), or turn its boost off.`,
	},
	"microphone_steady": {
		check: "microphone", verdict: Warning,
		cause:  "Hum from a ground loop or an open input, hiss from too much gain, or a noisy place in which nobody spoke.",
		remedy: "Speak while the doctor runs. If this stays, check the cable, its screen and the power supply.",
	},
	"volume_zero": {
		check: "loudspeaker", verdict: Fault,
		cause:  "The volume has been turned down.",
		remedy: `Run "mcptt volume 100".`,
	},
	"power_saving": {
		check: "power_saving", verdict: Warning,
		cause:  "Most drivers doze by default. That delays packets, and makes an access point hold multicast back for everyone.",
		remedy: `Run "iw dev INTERFACE set power_save off"; with NetworkManager, set wifi.powersave to 2 to keep it off.`,
	},
	"not_listening": {
		check: "health", verdict: Warning,
		cause:  "The user hung up or rejected the group's call.",
		remedy: `Rejoin it with "mcptt call".`,
	},
	"duplicate_id": {
		check: "identity", verdict: Fault,
		cause: "A configuration or a card image was copied. " +
			"Radios with one ID ignore each other's floor requests and share private calls.",
		remedy: "Give each radio its own --user.",
	},
	"wrong_key": {
		check: "key", verdict: Fault,
		cause:  "The two radios have different key files for the group, or one has none.",
		remedy: "Copy one key file to both, and name it as the group's key_file.",
	},
	"bad_signature": {
		check: "key", verdict: Warning,
		cause:  "Its alerts are shown as unverified, and its cancels are not obeyed.",
		remedy: `Compare the certificate's fingerprint in "mcptt status", and "date", on both radios.`,
	},
	"identity_expiring": {
		check: "certificate", verdict: Warning,
		cause:  "Identity keys are issued for a limited time.",
		remedy: `Make a new file with "mcptt kms issue", put it in the old one's place, and reload the daemon (SIGHUP).`,
	},
	"identity_expired": {
		check: "certificate", verdict: Fault,
		cause:  "The keys have run out, or this radio's clock is wrong, as on a board without a real-time clock.",
		remedy: `Check "date". If that is right, make a new file with "mcptt kms issue", and reload the daemon (SIGHUP).`,
	},
	"server_unreachable": {
		check: "server", verdict: Fault,
		cause: "The server is down, this radio has no route to it, or a firewall is in the way. " +
			"Calls to radios in range still work.",
		remedy: `Check the address under [server], and "mcptt-server status" there. The radio keeps trying by itself.`,
	},
	"udp_blocked": {
		check: "server", verdict: Warning,
		cause:  "A firewall on the way to the server drops UDP. Calls work, but a lost packet holds up the speech behind it.",
		remedy: "Let UDP through to the server's media_ports, and forward them if the server is behind NAT.",
	},
	"server_standby": {
		check: "server", verdict: Warning,
		cause:  "The first server has failed. Users who are still there cannot be reached.",
		remedy: `Look at "mcptt-server status" on the first server. The radio returns there by itself once it is idle.`,
	},
	"group_cut_off": {
		check: "server", verdict: Fault,
		cause: "The group's gateway is out of range or has lost its uplink, or the server is down. " +
			"Other sites hear neither speech nor alerts from here.",
		remedy: `Move within range of a radio that has an uplink, and look at "mcptt status" there.`,
	},
	"server_refused": {
		check: "server", verdict: Fault,
		cause: "The password is wrong, the server has no such user, or another radio uses the account. " +
			"Calls to radios in range still work.",
		remedy: "Compare user, and password under [server], with the server's [[user]]. Then reload the daemon (SIGHUP).",
	},
	"server_certificate": {
		check: "server", verdict: Fault,
		cause: "The certificate is not the one in ca_file, is not for that address, or is out of date by this radio's clock. " +
			"The password has not been sent.",
		remedy: `Copy the server's server.crt to this radio, name it as ca_file under [server], check "date", ` +
			"and reload the daemon (SIGHUP).",
	},
	"clock_skew": {
		check: "clock", verdict: Warning,
		cause: "One of the two has no real-time clock and no time server. " +
			"Logs will not line up, and a strict or foreign radio may end calls early.",
		remedy: `Set the clocks ("timedatectl"), or run a time server on the network.`,
	},

	"alone": {
		check: "neighbours", verdict: Warning,
		cause: "No other radio of the group is on; or they are on another network or have another group ID; " +
			"or the access point isolates its clients; or a firewall on the way drops UDP port 8810; " +
			"or the only other radio has our IP address.",
		remedy: `Compare "mcptt status" on two radios (their users and addresses must differ), ` +
			"turn client isolation off (ap_isolate=0), and run the doctor on another radio too.",
	},
	"loop": {
		check: "loop", verdict: Warning,
		cause: "A bridge port in hairpin mode, two gateways between one mesh and one LAN, or a multicast repeater. " +
			"The radio drops the copies, but they cost airtime.",
		remedy: `Turn hairpin off ("bridge link set dev PORT hairpin off") or spanning tree on; ` +
			`on batman-adv, bridge_loop_avoidance.`,
	},
	"one_way": {
		check: "reach", verdict: Fault,
		cause: "The link works one way only: a firewall on that radio, or unequal power or aerials. " +
			"Or it was switched off in the last seconds.",
		remedy: "Let UDP in through that radio's firewall, move closer, and run the doctor on it.",
	},
	"unreachable": {
		check: "reach", verdict: Fault,
		cause:  "It is off or out of range, or the access point has begun to isolate its clients.",
		remedy: "Check that it is on and on this network, and turn client isolation off (ap_isolate=0).",
	},
	"multicast_blocked": {
		check: "multicast", verdict: Fault,
		cause:  "The access point, a switch or the mesh filters multicast, or a firewall does. Group calls fail.",
		remedy: remedyForMulticast,
	},
	"multicast_one_way": {
		check: "multicast", verdict: Fault,
		cause: "The network has missed the listener's membership of the group, " +
			"or the listener's firewall or driver drops multicast. Group calls are heard one way.",
		remedy: remedyForMulticast,
	},
	"unicast_blocked": {
		check: "unicast", verdict: Fault,
		cause: "The access point isolates its clients, the two addresses are in different subnets, " +
			"or a copied card image has given two radios one MAC address. Private calls fail.",
		remedy: `Turn client isolation off (ap_isolate=0), give all radios addresses in one subnet, ` +
			`and compare "ip link" on both.`,
	},
	"unicast_one_way": {
		check: "unicast", verdict: Fault,
		cause:  "A firewall on the receiver, or a missing route on the sender. Private calls fail.",
		remedy: `Let UDP in through the receiver's firewall, and check "ip route get" on the sender.`,
	},
	"loss": {
		check: "loss", verdict: Warning,
		cause: "Wi-Fi does not resend multicast, so a weak signal or a busy channel shows as loss. " +
			"Long gaps suggest background scans.",
		remedy: `Move closer, change channel or stop background scans. "mcptt survey --out FILE.html" shows the pattern.`,
	},
	"heavy_loss": {
		check: "loss", verdict: Fault,
		cause:  "The radios are at the edge of their range, or the channel is jammed. Speech cannot be understood.",
		remedy: "Move closer, change channel, or add a mesh node between them.",
	},
	"multicast_held": {
		check: "multicast_delay", verdict: Warning,
		cause: "The access point keeps multicast for its DTIM beacon while any of its clients dozes.",
		remedy: "Set multicast_to_unicast=1 on it, or use a mesh; dtim_period=1 only shortens the wait. " +
			`Until then, give the whole group profile = "slow-wifi".`,
	},
	"slow_round_trip": {
		check: "round_trip", verdict: Fault,
		cause: "Power saving, an access point that holds multicast back, or many hops. " +
			"Radios give up before the answer comes: two may talk at once, and private calls fail.",
		remedy: remedyForDelay,
	},
	"uneven_round_trip": {
		check: "round_trip", verdict: Warning,
		cause:  "Power saving or a busy channel. Now and then a radio gives up before the answer comes.",
		remedy: remedyForDelay,
	},
}

// otherHealth is for a health code that has no entry of its own.
var otherHealth = problem{"health", Warning, "The daemon reports this of itself.", "Its log has the details."}

// found returns the finding for a problem, by its code. The text says what was seen.
func found(code, format string, a ...any) Finding {
	p, known := problems[code]
	if !known {
		p = otherHealth
	}
	return Finding{
		Check:   p.check,
		Verdict: p.verdict,
		Code:    code,
		Text:    fmt.Sprintf(format, a...),
		Cause:   p.cause,
		Remedy:  p.remedy,
	}
}
