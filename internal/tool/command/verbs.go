package command

import "github.com/mcptt-go/mcptt/internal/api"

type verb struct {
	use       string // its words name the arguments; see Request.set
	method    api.Method
	completes string
	short     string
	long      string
	example   string
}

var families = map[string]string{
	"ptt":   "Press or release the push-to-talk button",
	"queue": "Ask for, or give up, our place in the floor queue",
	"alert": "Raise or cancel an emergency alert",
	"alias": "Take or give up a functional alias at the server",
}

var verbs = []verb{
	{"status", Status, "", "Show the calls, alerts and health of the radio", "", "  mcptt status\n  mcptt --json status | jq .calls"},
	{"peers", Peers, "", "List the radios nearby, with the loss each way", "", "  mcptt peers"},
	{
		"call [GROUP]", api.DoCall, Groups, "Start or join a group call",
		"It does not take the floor. A running call of a lower type is upgraded.", "  mcptt call ops\n  mcptt call --emergency",
	},
	{
		"broadcast [GROUP]", api.DoBroadcast, Groups, "Start a broadcast, in which only we may talk",
		"The microphone is open until hangup, ptt release or the talk limit.", "  mcptt broadcast ops && mcptt say notice.wav",
	},
	{
		"private [USER...]", api.DoPrivate, Users, "Call one user, or the first of several to answer",
		"A call that rings returns once it is ringing. With a server, a user who does not answer directly is called through that.",
		"  mcptt private bob\n  mcptt private sip:bob@example.org --duplex\n  mcptt private bob carol\n  mcptt private --alias duty-officer",
	},
	{
		"transfer USER", api.DoTransfer, Users, "Hand the running private call on to another user",
		"It needs a call through the server, which goes on until the new one has been answered.", "  mcptt transfer carol",
	},
	{"forward USER", api.DoForward, Users, "Send the ringing private call on to another user", "It needs a call through the server.", "  mcptt forward carol"},
	{
		"remote-call USER [CALLEE]", api.DoRemoteCall, Users, "Have a user's radio call us, or another user",
		"The server must grant it. That radio sounds a tone, and its microphone stays shut unless its own configuration says otherwise.",
		"  mcptt remote-call bob\n  mcptt remote-call bob carol",
	},
	{
		"adhoc [MEMBER...]", api.DoAdhoc, Users, "Start a group call with some users, or with all who meet criteria",
		"It needs a server, and returns when the first has answered. A MEMBER is a user or a functional alias.\n" +
			"The criteria are tag:WORD, alias:NAME and near:LAT/LON/METRES, joined by commas; whoever meets any is in, for as long as they do.",
		"  mcptt adhoc bob carol duty-officer\n  mcptt adhoc --criteria tag:medic,near:48.137/11.575/500 --emergency\n  mcptt adhoc --rejoin",
	},
	{"participants", api.DoParticipants, "", "Show who is in the ad hoc call, ringing or gone", "", "  mcptt participants"},
	{"participants add MEMBER...", api.DoAddParticipants, Users, "Invite more users to the ad hoc call", "It exits 1 if nobody could be added, and names any who were not allowed.", "  mcptt participants add dave erin"},
	{"participants remove MEMBER...", api.DoRemoveParticipants, Users, "Take users out of the ad hoc call", "They are told who has done so, and criteria do not bring them back.", "  mcptt participants remove dave"},
	{"participants criteria LIST...", api.DoChangeCriteria, "", "Change the criteria of the ad hoc call", "Those who were added or removed by hand stay so.", "  mcptt participants criteria tag:medic,tag:driver"},
	{"alias activate NAME", api.DoActivateAlias, "", "Take a functional alias, and call under it", "It is taken again after any restart.", "  mcptt alias activate duty-officer"},
	{"alias deactivate NAME", api.DoDeactivateAlias, "", "Give a functional alias up", "", "  mcptt alias deactivate duty-officer"},
	{"accept [TARGET]", api.DoAccept, targets, "Answer a ringing call", "It also returns to a broadcast that was left or missed.", "  mcptt accept"},
	{"reject [TARGET]", api.DoReject, targets, "Decline a ringing call", "", "  mcptt reject bob"},
	{
		"hangup [TARGET]", api.DoHangup, targets, "Leave or end a call",
		"A group call goes on without us, and we do not hear it until we call again. So does an ad hoc call, unless its caller gives --all.", "  mcptt hangup\n  mcptt hangup ops",
	},
	{"select GROUP", api.DoSelect, Groups, "Choose the group that commands and the button mean", "", "  mcptt select fire"},
	{"upgrade emergency|imminent-peril [TARGET]", api.DoUpgrade, targets, "Raise the type of a call", "", "  mcptt upgrade emergency ops"},
	{"downgrade [TARGET]", api.DoDowngrade, targets, "End the emergency or imminent peril of a call", "It ends every emergency that status shows in the call.", "  mcptt downgrade\n  mcptt downgrade --own"},
	{
		"ptt press [TARGET]", api.DoPress, targets, "Press the button and leave it down",
		"It stays down until ptt release, a refusal or the talk limit. A press with no call starts one.", "  mcptt ptt press ops",
	},
	{
		"ptt release [TARGET]", api.DoRelease, targets, "Let the button up",
		"It applies to the call that was pressed, and returns when the floor has been given back.", "  mcptt ptt release",
	},
	{"queue position [TARGET]", api.DoQueuePosition, targets, "Ask for our place in the floor queue", "", "  mcptt queue position"},
	{"queue withdraw [TARGET]", api.DoQueueWithdraw, targets, "Give up our place in the floor queue", "", "  mcptt queue withdraw"},
	{
		"talk [TARGET]", api.DoPress, targets, "Hold the button for as long as this command runs",
		"Stop it with Ctrl-C. However it dies, the floor is given back.", "  mcptt talk ops\n  timeout 5 mcptt talk",
	},
	{
		"say FILE.wav [TARGET]", api.DoSay, targets, "Press, speak a WAV file, release",
		"It waits its turn in a queue, and exits 1 if refused or cut short. A file named - is standard input.",
		"  mcptt say hello.wav ops\n  espeak-ng --stdout 'radio check' | mcptt say -",
	},
	{"alert raise [GROUP]", api.DoRaiseAlert, Groups, "Tell a group that we are in danger", "It repeats until cancelled, even across a restart.", "  mcptt alert raise"},
	{"alert cancel [GROUP]", api.DoCancelAlert, Groups, "Cancel our alert", "", "  mcptt alert cancel"},
	{"location LAT LON", api.DoLocation, "", "Set the position that alerts and private emergencies carry, and the server is told", "", "  mcptt location -33.918 18.423"},
	{
		"forget USER", api.DoForget, Users, "Forget which keys a user has been seen with",
		"A user who was once heard under a key is never called with less. Use this when that has changed for good.", "  mcptt forget bob",
	},
	{"replay", api.DoReplay, "", "Play the last transmission again", "", "  mcptt replay"},
	{"volume PERCENT", api.DoVolume, "", "Set the loudspeaker's volume, from 0 to 400", "", "  mcptt volume 150"},
}
