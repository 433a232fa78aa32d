{{/* SIPp takes what follows "///" for the Call-ID, so that one of its calls can hold many dialogs. */}}
{{define "head"}}
{{.method}} {{.uri}} SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]-[call_number]-{{seq}}
From: <{{id (or .from .user)}}>;tag=sipp
{{if eq .method "ACK"}}[last_To:]{{else}}To: <{{or .aor .uri}}>{{end}}
Call-ID: {{or .call seq}}///[call_id]
CSeq: {{seq}} {{.method}}
Max-Forwards: 70
{{end}}

{{define "request"}}
{{next}}
<send><![CDATA[
{{do "head"}}
{{do "contact"}}
{{.headers}}
{{.credentials}}
{{do "body"}}
]]></send>
{{end}}

{{define "in-dialog"}}
{{if ne .method "ACK"}}{{next}}{{end}}
<send><![CDATA[
{{.method}} [$target] SIP/2.0
Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK-[pid]-[call_number]-{{seq}}{{or .branch .method}}
From: [$us]
To: [$them]
Call-ID: [$dialog]
CSeq: {{seq}} {{.method}}
Max-Forwards: 70
{{if eq .method "INVITE" "UPDATE"}}
{{do "contact"}}
Supported: timer
Session-Expires: 1800;refresher=uac
{{end}}
{{.headers}}
{{do "body"}}
]]></send>
{{end}}

{{define "reply"}}
<send><![CDATA[
SIP/2.0 {{or .status "200 OK"}}
[last_Via:]
[last_From:]
[last_To:]{{if .tag}};tag=sipp{{end}}
[last_Call-ID:]
CSeq: [last_cseq_number] {{.method}}
{{.headers}}
{{do "body"}}
]]></send>
{{end}}

{{define "expect"}}
<recv response="100" optional="true"/>
<recv response="{{or .status "200"}}"{{if eq .status "401" "407"}} auth="true"{{end}}><action>{{has "^SIP"}}{{do "has-warning"}}{{.checks}}</action></recv>
{{end}}

{{/* The test sees a mark. At a cue, SIPp also waits for the test. */}}
{{define "mark"}}<nop><action><log message="{{.name}} [call_id]"/></action></nop>{{end}}
{{define "cue"}}{{do "mark"}}<recv request="CUE"/>{{end}}

{{define "register"}}
{{do "request" "method=REGISTER" "uri=sip:example.org" (print "aor=" (id .user)) "call=register" "headers=Expires: 3600" "credentials="}}
{{do "expect" "status=401" (print "checks=" (header "WWW-Authenticate" `Digest .*realm="example\.org"`))}}
{{do "request" "method=REGISTER" "uri=sip:example.org" (print "aor=" (id .user)) "call=register" "headers=Expires: 3600" "credentials=[authentication]"}}
{{do "expect" (print "checks=" (header "Contact" (print "sip:" .user "@")) (has `;expires=[1-9]|\r\nExpires: [1-9]`))}}
{{end}}

{{define "publish"}}
{{do "request" "method=PUBLISH" (print "headers=" (do "service") "\nEvent: " .event "\nExpires: " (or .expires "4294967295") "\n" .headers)}}
{{end}}

{{define "authorise"}}
{{do "publish" "event=poc-settings" "parts=info settings" "identify=yes"
  (print `info=<mcptt-access-token type="Normal"><mcpttString>` (or .token "sesame") `</mcpttString></mcptt-access-token>`)}}
{{end}}

{{define "log-in"}}
{{do "register"}}
{{do "authorise"}}
{{do "expect" (print "checks=" (keep "etag" `\r\nSIP-ETag: *([^\r]+)`) (header "Expires" `[1-9]`))}}
{{end}}

{{define "invite"}}
{{do "request" "method=INVITE" (print "session=" (or .session "private")) (print "parts=" (or .parts "sdp info list"))
  (print "headers=" (do "accept") (do "service") "\nSupported: timer\nSession-Expires: 1800\n" .headers)}}
{{end}}

{{define "progress"}}
<recv response="100" optional="true"/>
<recv response="183" optional="true"/>
<recv response="180" optional="true"/>
{{end}}

{{/* Takes the 200 to our INVITE. */}}
{{define "answered"}}
{{do "progress"}}
<recv response="200"><action>
{{do "has-tags"}}{{do "has-sdp"}}{{do "keep-dialog"}}
{{header "Require" `timer`}}
{{header "Session-Expires" (print `[0-9]+;refresher=` (or .refresher "uac"))}}
{{keep "us" `\r\nFrom: *([^\r]*)`}}
{{keep "them" `\r\nTo: *([^\r]*;tag=[^\r]*)`}}
{{with .by}}{{header "Contact" `>.*;isfocus`}}{{do "has-info"}}{{has (uri "mcptt-called-party-id" .)}}{{end}}
{{.checks}}
</action></recv>
{{do "in-dialog" "method=ACK"}}
{{end}}

{{/* Takes any other final response to it. */}}
{{define "refused"}}
{{do "expect"}}
<send><![CDATA[
{{do "head" "method=ACK"}}
Content-Length: 0
]]></send>
{{end}}

{{define "reinvite"}}
{{do "in-dialog" "method=INVITE" "parts=sdp info" (print "info=" (flag "emergency-ind" .emergency) (flag "alert-ind" "false"))
  (print "headers=Resource-Priority: mcpttp." (or (and (eq .emergency "true") "15") "0"))}}
{{do "expect" (print "checks=" (do "has-sdp"))}}
{{do "in-dialog" "method=ACK"}}
{{end}}

{{define "reinvited"}}
<recv request="INVITE"><action>
{{do "has-sdp"}}{{do "has-info"}}{{has (flag "emergency-ind" .emergency)}}
{{header "Resource-Priority" (print `mcpttp\.` (or (and (eq .emergency "true") "15") "0") `\r`)}}
</action></recv>
{{do "answer" "tag="}}
{{end}}

{{define "refresh"}}
{{do "in-dialog" "method=UPDATE"}}
{{do "expect" (print "checks=" (header "Session-Expires" `[0-9]+;refresher=`))}}
{{end}}

{{define "answer"}}
{{do "reply" "method=INVITE" "pt=[$pt]" (print "parts=" (or .parts "sdp"))
  (print "headers=" (do "contact") "\nRequire: timer\nSession-Expires: 1800;refresher=" (or .refresher "uas"))}}
<recv request="ACK"/>
{{end}}

{{define "ring"}}{{do "reply" "method=INVITE" "status=180 Ringing" "tag=yes" (print "headers=" (do "contact"))}}{{end}}

{{define "refuse"}}
{{do "reply" "method=INVITE" "tag=yes" (print "headers=" (and .warning (printf `Warning: 399 sipp.example.org "%s"` .warning)))}}
<recv request="ACK"/>
{{end}}

{{define "cancelled"}}
<recv request="CANCEL"/>
{{do "reply" "method=CANCEL" "tag=yes"}}
{{do "refuse" "status=487 Request Terminated"}}
{{end}}

{{define "bye"}}{{do "in-dialog" "method=BYE"}}{{do "expect"}}{{end}}
{{define "released"}}<recv request="BYE"/>{{do "reply" "method=BYE"}}{{end}}

{{define "message"}}
{{do "request" "method=MESSAGE" "parts=info list" (print "headers=" (do "accept") (do "service"))}}
{{end}}

{{/* A scenario for requests that begin a call answers keep-alives too, and each of its branches ends so. */}}
{{define "or-ping"}}<recv request="OPTIONS" optional="true" next="ping"/>{{end}}
{{define "over"}}{{do "mark"}}<nop next="end"/>{{end}}

{{define "scenario"}}<?xml version="1.0" encoding="UTF-8"?>
<scenario name="{{.file}}">
{{do .file}}
{{do "over" (print "name=" .file)}}
<label id="ping"/>
{{do "reply" "method=OPTIONS" "tag=yes"}}
<label id="end"/>
{{/* SIPp rejects a variable that is named only once. */}}
<nop><action>
{{range fields "_ us them to target dialog pt speech floor ssrc etag group flow criteria list reason"}}<assignstr assign_to="{{.}}" value="[${{.}}]"/>{{end}}
</action></nop>
</scenario>
{{end}}

{{define "challenge"}}
{{do "reply" "status=401 Unauthorized" "tag=yes" (print `headers=WWW-Authenticate: Digest realm="` .realm `", nonce="47ebe028cda119c3", qop="auth", algorithm=MD5`)}}
{{end}}
{{define "verify"}}<verifyauth assign_to="genuine" username="{{.login}}" password="{{.password}}"/>{{end}}
{{define "verified"}}
<nop test="genuine" next="genuine"/>
<nop><action><error message="the digest is wrong"/></action></nop>
<label id="genuine"/>
{{end}}
