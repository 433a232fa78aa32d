{{/* What TS 24.379 requires of the messages that SIPp receives. */}}

{{define "has-tags"}}
{{header "Contact" `>.*;\+g\.3gpp\.mcptt(;|\r)`}}
{{header "Contact" `>.*;\+g\.3gpp\.icsi-ref="urn%3Aurn-7%3A3gpp-service\.ims\.icsi\.mcptt"`}}
{{end}}

{{define "has-accept"}}
{{header "Accept-Contact" `\*;\+g\.3gpp\.mcptt;require;explicit`}}
{{header "Accept-Contact" `\*;\+g\.3gpp\.icsi-ref="urn%3Aurn-7%3A3gpp-service\.ims\.icsi\.mcptt";require;explicit`}}
{{end}}

{{define "has-info"}}
{{header "Content-Type" `application/vnd\.3gpp\.mcptt-info\+xml`}}
{{has `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1\.0">[[:space:]]*<mcptt-Params>`}}
{{end}}

{{define "has-sdp"}}
{{header "Content-Type" `application/sdp`}}
{{has `\r\nv=0\r\no=[^\r]+\r\ns=`}}
{{has (print `\r\nc=IN IP4 ` .peer `\r\n`)}}
{{has `\r\ni=speech\r\n`}}
{{keep "pt" `\r\na=rtpmap:([0-9]+) AMR-WB/16000`}}
{{keep "speech" `\r\nm=audio ([1-9][0-9]*) RTP/AVP `}}
{{if .duplex}}
{{lacks `m=application`}}
{{else}}
{{keep "floor" `\r\nm=application ([1-9][0-9]*) udp MCPTT\r\n`}}
{{if not .terse}}{{keep "ssrc" `\r\na=fmtp:MCPTT [^\r]*mc_floor_ssrc=([0-9]+)`}}{{end}}
{{end}}
<log message="media [$speech] [$floor] [$ssrc]"/>
{{end}}

{{define "has-warning"}}{{with .warning}}{{header "Warning" (print `399 [^ ]+ "` . ` [^"]+"`)}}{{end}}{{end}}

{{/* An INVITE that begins a call, on any leg. It sets the dialog up. */}}
{{define "is-invite"}}
{{do "has-tags"}}{{do "has-accept"}}{{do "has-sdp"}}{{do "has-info"}}
{{header "Content-Type" `multipart/mixed; *boundary=`}}
{{header "Supported" `timer`}}
{{header "Session-Expires" `[0-9]+`}}
{{has (print `<session-type>(` (or .session "private|first-to-answer") `)</session-type>`)}}
{{keep "them" `\r\nFrom: *([^\r]*;tag=[^\r]*)`}}
{{keep "to" `\r\nTo: *([^\r]*)`}}
<assignstr assign_to="us" value="[$to];tag=sipp"/>
{{do "keep-dialog"}}
{{end}}

{{define "keep-dialog"}}
{{keep "target" `\r\nContact:[^\r<]*<([^>]*)>`}}
{{keep "dialog" `\r\nCall-ID: *([^\r]*)`}}
{{end}}
