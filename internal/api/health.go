package api

// This file lists the faults that a radio can report about itself.

// Health is something that is wrong now.
type Health struct {
	Code Fault  `json:"code"`
	Text string `json:"text"`
}

// Fault is the code of a kind of trouble. docs/reference/control-socket.md describes them.
type Fault string

// The faults.
const (
	LinkDown            Fault = "link_down"
	NoAddress           Fault = "no_address"
	SharedAddress       Fault = "shared_address"
	Bridged             Fault = "bridged"
	ReversePath         Fault = "rp_filter"
	PortsBlocked        Fault = "ports_blocked"
	PrivateBlocked      Fault = "private_blocked"
	JoinFailed          Fault = "join_failed"
	AudioIn             Fault = "audio_in"
	AudioOut            Fault = "audio_out"
	CodecMissing        Fault = "codec_missing"
	SpeexMissing        Fault = "speex_missing"
	CannotDecode        Fault = "cannot_decode"
	NotListening        Fault = "not_listening"
	GroupCutOff         Fault = "group_cut_off"
	PartnerLost         Fault = "partner_lost"
	ServerStandby       Fault = "server_standby"
	DuplicateID         Fault = "duplicate_id"
	WrongKey            Fault = "wrong_key"
	BadSignature        Fault = "bad_signature"
	IdentityExpiring    Fault = "identity_expiring"
	IdentityExpired     Fault = "identity_expired"
	AlertNotResumed     Fault = "alert_not_resumed"
	EmergencyNotResumed Fault = "emergency_not_resumed"
	EmergencyUnheard    Fault = "emergency_unheard"
	StateDamaged        Fault = "state_damaged"
	StateUnsaved        Fault = "state_unsaved"
	CaptureFailed       Fault = "capture_failed"
	ReloadFailed        Fault = "reload_failed"
	RestartNeeded       Fault = "restart_needed"
	ServerUnreachable   Fault = "server_unreachable"
	ServerRefused       Fault = "server_refused"
	ServerCertificate   Fault = "server_certificate"
	NoGPSD              Fault = "gpsd"

	// PanelFault is followed by the name of a button or light.
	PanelFault Fault = "panel_"
)
