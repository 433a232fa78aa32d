{{$ask := "flow=get-userlist-adhoc-group-call-request"}}
{{$group := "group=sip:incident@partner.example"}}
{{do "notice" $ask $group "criteria=colour:red" "status=403" "warning=187"}}
{{do "notice" $ask $group "criteria=tag:medic,alias:duty"}}

{{$info := print "info=" (uri "mcptt-request-uri" "bob") (uri "mcptt-calling-user-id" .user) (do "calling-group" $group)}}
{{$headers := "headers=Answer-Mode: Auto\nP-Asserted-Identity: <sip:zoe@partner.example>"}}
{{do "cue" "name=invite"}}
{{do "invite-adhoc" "call=bob" "focus=;isfocus" "criteria=tag:medic,alias:duty" $info $headers}}
{{do "refused" "call=bob" "status=401"}}
{{do "invite-adhoc" "call=bob" "focus=;isfocus" "criteria=tag:medic,alias:duty" $info $headers "credentials=[authentication]"}}
{{do "answered" "refresher=ua[cs]"}}
{{do "mark" "name=established"}}

{{/* 10.19.2.20a and 21a */}}
<recv request="INVITE"><action>
{{do "has-sdp"}}{{do "has-info"}}
{{has `<session-type>adhoc</session-type>`}}
{{has (do "calling-group" $group)}}
{{has (do "criteria" "criteria=tag:driver,alias:duty")}}
{{lacks `resource-lists`}}
</action></recv>
{{do "answer" "parts=sdp info" "session=adhoc" "focus=;isfocus" (print "info=" (do "calling-group" $group)) (print "ext=" (do "criteria" "criteria=tag:driver,alias:duty"))}}
{{do "notice" $ask $group "criteria=tag:driver,alias:duty"}}

{{do "cue" "name=release"}}
{{do "notice" "flow=adhoc-group-call-release-notification-request" $group}}
{{do "in-dialog" "method=BYE" (print "headers=" (do "for-all"))}}
{{do "expect"}}

{{do "cue" "name=another"}}
{{do "notice" $ask "group=sip:another@partner.example" "criteria=alias:duty"}}
{{do "stay"}}
