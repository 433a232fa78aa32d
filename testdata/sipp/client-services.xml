{{do "log-in"}}

{{do "cue" "name=first-to-answer"}}
{{do "invite" "to=bob carol" "session=first-to-answer"}}
{{do "expect" "status=183"}}
{{do "mark" "name=rings"}}
{{do "answered" "by=carol"}}
{{do "bye"}}

{{do "cue" "name=activate"}}
{{$own := print "info=" (uri "mcptt-request-uri" .user)}}
{{do "request" "method=SUBSCRIBE" "parts=info" $own "ext=<request-type>functional-alias-status-determination</request-type>"
  (print "headers=" (do "service") "\nEvent: presence\nAccept: application/pidf+xml\nExpires: 4294967295")}}
{{do "notified" "label=subscribed" (print "granted=" (header "Expires" `[1-9]`)) (print "state=" (lacks `functionalAliasID`))}}
{{do "publish" "event=presence" "parts=info presence" "identify=yes" $own "alias=medic"}}
{{do "notified" "label=published" (print "granted=" (header "SIP-ETag" `[^ ]`))
  (print "state=" (has `urn:3gpp:ns:mcpttPresInfoFA:1\.0`) (has `functionalAlias [^>]*functionalAliasID="sip:medic@example\.org"`)
    (has `functionalAlias [^>]*status="activated"`) (has `p-id-fa[^>]*>17<`))}}

{{do "invite" "to=chief" (print "ext=" (flag "call-to-functional-alias-ind" "true"))}}
{{do "refused" "status=300" (print "checks=" (do "has-info") (has (uri "mcptt-request-uri" "bob")))}}
{{do "invite" "to=bob" "headers=Answer-Mode: Auto" (print "ext=" (uri "functional-alias-URI" "medic") (uri "called-functional-alias-URI" "chief"))}}
{{do "answered" "by=bob"}}

{{do "cue" "name=transfer"}}
{{do "message" "to=bob" (print "info=" (uri "mcptt-called-party-id" "carol")) "ext=<request-type>transfer-private-call-request</request-type>"}}
{{do "expect"}}
{{do "cue" "name=bye"}}
{{do "bye"}}

{{/* A NOTIFY may overtake the 200 (RFC 6665 4.1.2.4). */}}
{{define "notified"}}
{{$notify := print (header "Event" `presence`) (header "Subscription-State" `active`) (header "Content-Type" `application/pidf\+xml`)
  (has `<presence [^>]*entity="sip:alice@example\.org"`) .state}}
<recv request="NOTIFY" optional="true" next="{{.label}}-early"><action>{{$notify}}</action></recv>
<recv response="200"><action>{{.granted}}</action></recv>
<recv request="NOTIFY"><action>{{$notify}}</action></recv>
{{do "reply" "method=NOTIFY"}}
<nop next="{{.label}}"/>
<label id="{{.label}}-early"/>
{{do "reply" "method=NOTIFY"}}
<recv response="200"><action>{{.granted}}</action></recv>
<label id="{{.label}}"/>
{{end}}
