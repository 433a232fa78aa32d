{{do "or-ping"}}
<recv request="PUBLISH" optional="true" next="authorise"><action>
{{has `^PUBLISH sip:mcptt@example\.org `}}
{{header "Event" `poc-settings`}}
{{header "Expires" `4294967295`}}
{{header "P-Preferred-Service" `urn:urn-7:3gpp-service\.ims\.icsi\.mcptt`}}
{{do "has-info"}}
{{has `<mcptt-access-token type="Normal"><mcpttString>sesame<.*<mcptt-client-id type="Normal"><mcpttString>urn:uuid:[-0-9a-f]{36}<`}}
{{header "Content-Type" `application/poc-settings\+xml`}}
{{has `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">.*<entity id="urn:uuid:.*<am-settings>.*<answer-mode>automatic<`}}
</action></recv>
<recv request="INVITE" optional="true" next="invited"><action>
{{do "is-invite"}}
{{has `^INVITE sip:mcptt@example\.org `}}
{{header "P-Preferred-Service" `urn:urn-7:3gpp-service\.ims\.icsi\.mcptt`}}
{{header "Answer-Mode" `Auto|Manual`}}
{{has `<mcptt-client-id type="Normal"><mcpttString>urn:uuid:`}}
{{has `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">[[:space:]]*<list>[[:space:]]*<entry uri="sip:`}}
{{range fields "slow chief busy declines away barred unknown deaf"}}{{note . (print `<entry uri="sip:` . `@`)}}{{end}}
{{note "holder" (print (uri "called-functional-alias-URI" "chief") `.*<entry uri="sip:holder@`)}}
</action></recv>
<recv request="REGISTER"><action>{{has `^REGISTER sip:example\.org[ ;]`}}{{header "To" `<sip:bob@example\.org>`}}{{do "has-tags"}}</action></recv>
{{do "challenge" "method=REGISTER"}}
<recv request="REGISTER"><action>{{do "verify" "login=bob"}}{{keep "contact" `\r\nContact:[^\r<]*<([^>]*)>`}}</action></recv>
{{do "verified"}}
{{do "reply" "method=REGISTER" "tag=yes" "headers=Contact: <[$contact]>;expires=3600"}}

{{do "cue" "name=call"}}
{{do "invite" "uri=[$contact]" "aor=sip:bob@example.org" "parts=sdp info"
  (print "info=" (uri "mcptt-request-uri" "bob") (uri "mcptt-calling-user-id" "alice"))
  "headers=Answer-Mode: Auto;require\nP-Asserted-Identity: <sip:mcptt@example.org>"}}
{{do "answered" "refresher=uas"}}
{{do "refresh"}}
{{do "cue" "name=upgrade"}}
{{do "reinvite" "emergency=true"}}
{{do "cue" "name=downgrade"}}
{{do "reinvite" "emergency=false"}}
{{do "cue" "name=expire"}}
{{do "in-dialog" "method=BYE" "parts=info" "ext=<release-reason>private-call-expiry</release-reason>"}}
{{do "expect"}}

{{do "cue" "name=first-to-answer"}}
{{do "invite" "uri=[$contact]" "aor=sip:bob@example.org" "parts=sdp info" "session=first-to-answer" "terse=yes" "headers=Priv-Answer-Mode: Manual"
  "info=<mcptt-calling-user-id>sip:carol@example.org</mcptt-calling-user-id><mcptt-request-uri>sip:bob@example.org</mcptt-request-uri>"}}
{{do "expect" "status=180"}}
{{do "mark" "name=rings"}}
{{do "answered" "refresher=uas" "terse=yes"}}
{{do "in-dialog" "method=BYE" "parts=info" "ext=<release-reason>not selected for call</release-reason>"}}
{{do "expect"}}
{{do "cue" "name=over"}}
<nop next="end"/>

<label id="authorise"/>
{{do "reply" "method=PUBLISH" "tag=yes" "headers=SIP-ETag: e1\nExpires: 4294967295"}}
{{do "over" "name=authorised"}}

{{define "refusal"}}<label id="{{.name}}"/>{{do "refuse"}}{{do "over"}}{{end}}
{{do "refusal" "name=busy" "status=486 Busy Here"}}
{{do "refusal" "name=declines" "status=480 Temporarily Unavailable" "warning=110 user declined the call invitation"}}
{{do "refusal" "name=away" "status=480 Temporarily Unavailable" "warning=146 T-PF unable to determine the service settings for the called user"}}
{{do "refusal" "name=barred" "status=403 Forbidden" "warning=107 user not authorised to make private calls"}}
{{do "refusal" "name=unknown" "status=404 Not Found" "warning=142 unable to determine the controlling function"}}
{{do "refusal" "name=deaf" "status=488 Not Acceptable Here"}}

<label id="chief"/>
{{do "refuse" "status=300 Multiple Choices" "parts=info" (print "info=" (uri "mcptt-request-uri" "holder"))}}
{{do "over" "name=redirected"}}

<label id="holder"/>
{{do "answer" "tag=yes" "refresher=uac" "terse=yes"}}
{{do "mark" "name=holder"}}
<recv request="BYE"/>
{{do "reply" "method=BYE" "status=407 Proxy Authentication Required" `headers=Proxy-Authenticate: Digest realm="example.org", nonce="5e1f"`}}
<recv request="BYE"><action>{{header "Proxy-Authorization" `Digest .*nonce="5e1f"`}}</action></recv>
{{do "reply" "method=BYE"}}
{{do "over" "name=holder-released"}}

<label id="slow"/>
{{do "ring"}}
{{do "cancelled"}}
{{do "over" "name=cancelled"}}

<label id="invited"/>
<nop test="holder" next="holder"/>
{{range fields "slow chief busy declines away barred unknown deaf"}}<nop test="{{.}}" next="{{.}}"/>{{end}}
{{do "answer" "tag=yes" "refresher=uac" "parts=sdp info" (print "info=" (uri "mcptt-called-party-id" "alice"))}}
{{do "mark" "name=answered"}}
{{do "reinvited" "emergency=true" "refresher=uac"}}
{{do "mark" "name=upgraded"}}
{{do "reinvited" "emergency=false" "refresher=uac"}}
{{do "mark" "name=downgraded"}}
{{do "released"}}
{{do "over" "name=released"}}
