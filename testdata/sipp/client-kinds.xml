{{do "log-in"}}

{{do "cue" "name=emergency"}}
{{do "invite" "to=bob" "parts=sdp info list location" "headers=Answer-Mode: Auto\nResource-Priority: mcpttq.12"
  (print "info=" (flag "emergency-ind" "true") (flag "alert-ind" "true"))}}
{{do "answered" "by=bob"}}
{{/* A re-INVITE with no info only refreshes the session. */}}
{{do "in-dialog" "method=INVITE" "parts=sdp"}}
{{do "expect" (print "checks=" (do "has-sdp"))}}
{{do "in-dialog" "method=ACK"}}
{{do "cue" "name=refreshed"}}
{{do "bye"}}

{{do "cue" "name=terse"}}
{{do "invite" "to=bob" "terse=yes" "attributes=a=fmtp:96 octet-align=1" "ext=<user-requested-priority>7</user-requested-priority>"}}
{{do "answered" "by=bob" "terse=yes" (print "checks=" (has `a=fmtp:96 [^\r]*octet-align=1`) (lacks `mc_queueing`))}}
{{do "bye"}}

{{do "cue" "name=duplex"}}
{{do "invite" "to=bob" "duplex=yes" "headers=Answer-Mode: Manual"}}
{{do "expect" "status=180"}}
{{do "mark" "name=rings"}}
{{do "answered" "by=bob" "duplex=yes"}}
{{do "bye"}}

{{do "cue" "name=forwarded"}}
{{do "invite" "to=bob" "headers=Answer-Mode: Manual" "ext=<forwarding-sequence-number>0</forwarding-sequence-number>"}}
{{do "expect" "status=180"}}
{{do "mark" "name=rings-again"}}
{{do "refused" "status=480" "warning=175"}}
{{do "cue" "name=follow"}}
{{do "invite" "to=carol" "headers=Answer-Mode: Auto"
  (print "ext=" (flag "call-forwarding-ind" "true") "<forwarding-sequence-number>1</forwarding-sequence-number>")}}
{{do "answered" "by=carol"}}
{{do "bye"}}
