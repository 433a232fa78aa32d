package command

import "github.com/mcptt-go/mcptt/internal/api"

// This file is the table of the commands that drive a radio, with their help.

// verb is one command for a radio. Its flags are in flags.go.
type verb struct {
	use       string // the usage line, whose words name the arguments; see Request.set
	method    api.Method
	completes string // what the shell offers for an argument: Groups, Users, targets or nothing
	short     string // the help's first line
	long      string // the rest of the help
	example   string
}

// families has the help of each first word that is no command by itself.
var families = map[string]string{
	"ptt":   "Press or release the push-to-talk button",
	"queue": "Ask for, or give up, our place in the floor queue",
	"alert": "Raise or cancel an emergency alert",
	"alias": "Take or give up a functional alias at the server",
}

var verbs = []verb{
	{
		use:     "status",
		method:  Status,
		short:   "Show the calls, alerts and health of the radio",
		example: "  mcptt status\n  mcptt --json status | jq .calls",
	},
	{
		use:     "peers",
		method:  Peers,
		short:   "List the radios nearby, with the loss each way",
		example: "  mcptt peers",
	},
	{
		use:       "call [GROUP]",
		method:    api.DoCall,
		completes: Groups,
		short:     "Start or join a group call",
		long:      "It does not take the floor. A running call of a lower type is upgraded.",
		example:   "  mcptt call ops\n  mcptt call --emergency",
	},
	{
		use:       "broadcast [GROUP]",
		method:    api.DoBroadcast,
		completes: Groups,
		short:     "Start a broadcast, in which only we may talk",
		long:      "The microphone is open until hangup, ptt release or the talk limit.",
		example:   "  mcptt broadcast ops && mcptt say notice.wav",
	},
	{
		use:       "private [USER...]",
		method:    api.DoPrivate,
		completes: Users,
		short:     "Call one user, or the first of several to answer",
		long: "A call that rings returns once it is ringing. " +
			"With a server, a user who does not answer directly is called through that.",
		example: "  mcptt private bob\n" +
			"  mcptt private sip:bob@example.org --duplex\n" +
			"  mcptt private bob carol\n" +
			"  mcptt private --alias duty-officer",
	},
	{
		use:       "transfer USER",
		method:    api.DoTransfer,
		completes: Users,
		short:     "Hand the running private call on to another user",
		long:      "It needs a call through the server, which goes on until the new one has been answered.",
		example:   "  mcptt transfer carol",
	},
	{
		use:       "forward USER",
		method:    api.DoForward,
		completes: Users,
		short:     "Send the ringing private call on to another user",
		long:      "It needs a call through the server.",
		example:   "  mcptt forward carol",
	},
	{
		use:       "remote-call USER [CALLEE]",
		method:    api.DoRemoteCall,
		completes: Users,
		short:     "Have a user's radio call us, or another user",
		long: "The server must grant it. That radio sounds a tone, and its microphone stays shut unless its own " +
			"configuration says otherwise.",
		example: "  mcptt remote-call bob\n  mcptt remote-call bob carol",
	},
	{
		use:       "adhoc [MEMBER...]",
		method:    api.DoAdhoc,
		completes: Users,
		short:     "Start a group call with some users, or with all who meet criteria",
		long: "It returns when the first has answered. A MEMBER is a user or a functional alias.\n" +
			"It needs a server, except that an emergency also calls the listed users who are in range.\n" +
			"The criteria are tag:WORD, alias:NAME and near:LAT/LON/METRES, joined by commas; " +
			"whoever meets any is in, for as long as they do.",
		example: "  mcptt adhoc bob carol duty-officer\n" +
			"  mcptt adhoc --criteria tag:medic,near:48.137/11.575/500 --emergency\n" +
			"  mcptt adhoc --rejoin",
	},
	{
		use:     "participants",
		method:  api.DoParticipants,
		short:   "Show who is in the ad hoc call, ringing or gone",
		example: "  mcptt participants",
	},
	{
		use:       "participants add MEMBER...",
		method:    api.DoAddParticipants,
		completes: Users,
		short:     "Invite more users to the ad hoc call",
		long:      "It exits 1 if nobody could be added, and names any who were not allowed.",
		example:   "  mcptt participants add dave erin",
	},
	{
		use:       "participants remove MEMBER...",
		method:    api.DoRemoveParticipants,
		completes: Users,
		short:     "Take users out of the ad hoc call",
		long:      "They are told who has done so, and criteria do not bring them back.",
		example:   "  mcptt participants remove dave",
	},
	{
		use:     "participants criteria LIST...",
		method:  api.DoChangeCriteria,
		short:   "Change the criteria of the ad hoc call",
		long:    "Those who were added or removed by hand stay so.",
		example: "  mcptt participants criteria tag:medic,tag:driver",
	},
	{
		use:     "alias activate NAME",
		method:  api.DoActivateAlias,
		short:   "Take a functional alias, and call under it",
		long:    "It is taken again after any restart.",
		example: "  mcptt alias activate duty-officer",
	},
	{
		use:     "alias deactivate NAME",
		method:  api.DoDeactivateAlias,
		short:   "Give a functional alias up",
		example: "  mcptt alias deactivate duty-officer",
	},
	{
		use:       "accept [TARGET]",
		method:    api.DoAccept,
		completes: targets,
		short:     "Answer a ringing call",
		long:      "It also returns to a broadcast that was left or missed.",
		example:   "  mcptt accept",
	},
	{
		use:       "reject [TARGET]",
		method:    api.DoReject,
		completes: targets,
		short:     "Decline a ringing call",
		example:   "  mcptt reject bob",
	},
	{
		use:       "hangup [TARGET]",
		method:    api.DoHangup,
		completes: targets,
		short:     "Leave or end a call",
		long: "A group call goes on without us, and we do not hear it until we call again. " +
			"So does an ad hoc call, unless its caller gives --all.",
		example: "  mcptt hangup\n  mcptt hangup ops",
	},
	{
		use:       "select GROUP",
		method:    api.DoSelect,
		completes: Groups,
		short:     "Choose the group that commands and the button mean",
		example:   "  mcptt select fire",
	},
	{
		use:       "upgrade emergency|imminent-peril [TARGET]",
		method:    api.DoUpgrade,
		completes: targets,
		short:     "Raise the type of a call",
		example:   "  mcptt upgrade emergency ops",
	},
	{
		use:       "downgrade [TARGET]",
		method:    api.DoDowngrade,
		completes: targets,
		short:     "End the emergency or imminent peril of a call",
		long:      "It ends every emergency that status shows in the call.",
		example:   "  mcptt downgrade\n  mcptt downgrade --own",
	},
	{
		use:       "ptt press [TARGET]",
		method:    api.DoPress,
		completes: targets,
		short:     "Press the button and leave it down",
		long:      "It stays down until ptt release, a refusal or the talk limit. A press with no call starts one.",
		example:   "  mcptt ptt press ops",
	},
	{
		use:       "ptt release [TARGET]",
		method:    api.DoRelease,
		completes: targets,
		short:     "Let the button up",
		long:      "It applies to the call that was pressed, and returns when the floor has been given back.",
		example:   "  mcptt ptt release",
	},
	{
		use:       "queue position [TARGET]",
		method:    api.DoQueuePosition,
		completes: targets,
		short:     "Ask for our place in the floor queue",
		example:   "  mcptt queue position",
	},
	{
		use:       "queue withdraw [TARGET]",
		method:    api.DoQueueWithdraw,
		completes: targets,
		short:     "Give up our place in the floor queue",
		example:   "  mcptt queue withdraw",
	},
	{
		use:       "talk [TARGET]",
		method:    api.DoPress,
		completes: targets,
		short:     "Hold the button for as long as this command runs",
		long:      "Stop it with Ctrl-C. However it dies, the floor is given back.",
		example:   "  mcptt talk ops\n  timeout 5 mcptt talk",
	},
	{
		use:       "say FILE.wav [TARGET]",
		method:    api.DoSay,
		completes: targets,
		short:     "Press, speak a WAV file, release",
		long:      "It waits its turn in a queue, and exits 1 if refused or cut short. A file named - is standard input.",
		example:   "  mcptt say hello.wav ops\n  espeak-ng --stdout 'radio check' | mcptt say -",
	},
	{
		use:       "alert raise [GROUP]",
		method:    api.DoRaiseAlert,
		completes: Groups,
		short:     "Tell a group that we are in danger",
		long:      "It repeats until cancelled, even across a restart. It goes as far as the group reaches.",
		example:   "  mcptt alert raise",
	},
	{
		use:       "alert cancel [GROUP]",
		method:    api.DoCancelAlert,
		completes: Groups,
		short:     "Cancel our alert",
		example:   "  mcptt alert cancel",
	},
	{
		use:     "location LAT LON",
		method:  api.DoLocation,
		short:   "Set the position that alerts and private emergencies carry, and the server is told",
		example: "  mcptt location -33.918 18.423",
	},
	{
		use:       "forget USER",
		method:    api.DoForget,
		completes: Users,
		short:     "Forget which keys a user has been seen with",
		long:      "A user who was once heard under a key is never called with less. Use this when that has changed for good.",
		example:   "  mcptt forget bob",
	},
	{
		use:     "dismiss ID",
		method:  api.DoDismiss,
		short:   "Remove a reminder that the status lists",
		example: "  mcptt dismiss 3",
	},
	{
		use:     "replay",
		method:  api.DoReplay,
		short:   "Play the last transmission again",
		example: "  mcptt replay",
	},
	{
		use:     "volume PERCENT",
		method:  api.DoVolume,
		short:   "Set the loudspeaker's volume, from 0 to 400",
		example: "  mcptt volume 150",
	},
}
