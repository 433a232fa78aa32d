{{define "partner-invite"}}
{{do "invite"}}
{{do "refused" "status=401"}}
{{do "invite" "credentials=[authentication]"}}
{{end}}
{{$mode := "headers=Answer-Mode: Auto\nP-Asserted-Identity: <sip:zoe@partner.example>"}}
{{$zoe := uri "mcptt-calling-user-id" "zoe@partner.example"}}

{{/* From the partner's participating function to our controlling function. */}}
{{do "partner-invite" "to=bob" "call=originating" $mode (print "info=" $zoe)}}
{{do "answered" "by=bob"}}
{{do "cue" "name=bye"}}
{{do "bye"}}

{{/* From its controlling function to our participating function. */}}
{{do "cue" "name=controlling"}}
{{do "partner-invite" "call=controlling" "parts=sdp info" "focus=;isfocus" $mode (print "info=" (uri "mcptt-request-uri" "bob") $zoe)}}
{{do "answered" "refresher=ua[cs]" (print "checks=" (has (uri "mcptt-called-party-id" "bob")))}}
{{do "mark" "name=established"}}
{{do "released"}}

{{/* A partner speaks only for its own users. */}}
{{do "cue" "name=forged"}}
{{do "partner-invite" "to=bob" "call=forged" $mode (print "info=" (uri "mcptt-calling-user-id" "carol"))}}
{{do "refused" "call=forged" "status=403"}}
