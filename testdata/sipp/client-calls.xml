{{do "log-in"}}

{{do "cue" "name=automatic"}}
{{do "invite" "to=bob" "identify=yes" "headers=Answer-Mode: Auto" "floor=;mc_implicit_request"}}
{{do "answered" "by=bob" (print "checks=" (has `a=fmtp:MCPTT [^\r]*mc_implicit_request`) (has `mc_queueing`) (has `mc_priority=[1-5][;\r]`))}}
{{do "refresh"}}
{{do "cue" "name=upgrade"}}
{{do "reinvite" "emergency=true"}}
{{do "cue" "name=downgrade"}}
{{do "reinvite" "emergency=false"}}
{{do "cue" "name=bye"}}
{{do "bye"}}

{{do "cue" "name=manual"}}
{{do "invite" "to=bob" "headers=Answer-Mode: Manual"}}
{{do "expect" "status=180" (print "checks=" (lacks `m=audio`))}}
{{do "mark" "name=rings"}}
{{do "answered" "by=bob" (print "checks=" (lacks `mc_implicit_request`))}}
{{do "mark" "name=answered"}}
{{do "released"}}

{{do "cue" "name=cancel"}}
{{do "invite" "to=bob" "headers=Answer-Mode: Manual"}}
{{do "expect" "status=180"}}
<send><![CDATA[
{{do "head" "method=CANCEL"}}
Content-Length: 0
]]></send>
{{do "expect"}}
{{do "refused" "status=487"}}

{{do "cue" "name=decline"}}
{{do "invite" "to=bob" "headers=Answer-Mode: Manual"}}
{{do "expect" "status=180"}}
{{do "mark" "name=rings-again"}}
{{do "refused" "status=480" "warning=110"}}

{{do "cue" "name=forged"}}
{{do "invite" "to=bob" "from=carol" "credentials=[authentication]" (print "info=" (uri "mcptt-calling-user-id" "carol"))
  (print "ext=" (uri "functional-alias-URI" "chief") (uri "called-functional-alias-URI" "chief")
    "<forwarded-by-mcptt-id>sip:carol@example.org</forwarded-by-mcptt-id>")
  "headers=Answer-Mode: Auto\nP-Preferred-Identity: <sip:carol@example.org>\nP-Asserted-Identity: <sip:carol@example.org>"}}
{{do "answered" "by=bob"}}
{{do "bye"}}

{{do "cue" "name=log-off"}}
{{do "publish" "event=poc-settings" "expires=0" "headers=SIP-If-Match: [$etag]"}}
{{do "expect"}}
{{do "invite" "to=bob"}}
{{do "refused" "status=404" "warning=141"}}
