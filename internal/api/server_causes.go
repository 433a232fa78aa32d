package api

// ServerCause says more closely why a radio cannot use its server.
type ServerCause string

// The causes. A failure that has none of them has no cause.
const (
	CauseNameUnknown      ServerCause = "name_unknown"
	CauseNameServerSilent ServerCause = "name_server_silent"
	CauseNoRoute          ServerCause = "no_route"
	CausePortClosed       ServerCause = "port_closed"
	CauseNotTLS           ServerCause = "not_tls"
	CauseHandshakeStalls  ServerCause = "handshake_stalls"
	CauseOutOfService     ServerCause = "out_of_service"

	CauseChainIncomplete    ServerCause = "chain_incomplete"
	CauseCertificateUnknown ServerCause = "certificate_unknown"
	CauseCertificateName    ServerCause = "certificate_name"
	CauseCertificateDate    ServerCause = "certificate_date"
)
