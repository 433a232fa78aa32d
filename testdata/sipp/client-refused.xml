{{define "call-refused"}}{{do "invite"}}{{do "refused" (print "status=" (or .code "403"))}}{{end}}
{{define "message-refused"}}
{{do "message" (print "info=" (uri "mcptt-called-party-id" "carol")) (print "ext=<request-type>" .type "</request-type>" .more)}}
{{do "expect" "status=403"}}
{{end}}

{{do "register"}}
{{do "call-refused" "to=bob" "code=404" "warning=141"}}
{{do "authorise" "token=wrong"}}
{{do "expect" "status=403" "warning=101"}}
{{do "log-in"}}
{{do "publish" "event=poc-settings" "parts=info settings" "identify=yes" (print "info=" (uri "mcptt-request-uri" .user)) "headers=SIP-If-Match: stale"}}
{{do "expect" "status=412"}}

{{do "call-refused" "parts=sdp info" "warning=145"}}
{{do "call-refused" "to=bob carol" "warning=145"}}
{{do "call-refused" "to=medic" (print "ext=" (flag "call-to-functional-alias-ind" "true")) "warning=145"}}
{{do "call-refused" "to=bob" "headers=Priv-Answer-Mode: Auto" "warning=143"}}
{{do "call-refused" "to=bob@elsewhere.example" "code=404" "warning=142"}}
{{do "call-refused" "to=absent" "code=480" "warning=146"}}
{{do "call-refused" "to=carol" "warning=127"}}
{{do "call-refused" "to=dave" "warning=159"}}
{{do "call-refused" "to=bob" "codec=G729/8000" "code=488"}}
{{do "message-refused" "to=bob" "type=remotely-initiated-private-call-request" "warning=158"}}
{{do "publish" "event=presence" "parts=info presence" "identify=yes" (print "info=" (uri "mcptt-request-uri" .user)) "alias=chief"}}
{{do "expect" "status=403" "warning=201"}}

{{do "cue" "name=fewer-rights"}}
{{do "call-refused" "to=bob" "headers=Answer-Mode: Auto" "warning=125"}}
{{do "call-refused" "to=bob" "headers=Answer-Mode: Manual" "warning=126"}}
{{do "call-refused" "to=bob carol" "session=first-to-answer" "warning=156"}}
{{do "message-refused" "to=bob" "type=transfer-private-call-request" "warning=170"}}
{{do "message-refused" "to=bob" "type=forward-private-call-request" "warning=173"
  (print "more=<forwarding-reason>manual-input</forwarding-reason><forwarding-target-orig-id>" (id "carol") "</forwarding-target-orig-id>")}}

{{do "cue" "name=few-callees"}}
{{do "call-refused" "to=bob" "warning=144"}}
{{do "call-refused" "to=bob carol" "session=first-to-answer" "warning=153"}}

{{do "cue" "name=no-calls"}}
{{do "call-refused" "to=bob" "warning=107"}}
