{{do "log-in"}}
{{/* Not the radio's payload type, which the relay must therefore rewrite. */}}
{{do "invite" "to=bob" "headers=Answer-Mode: Auto" "floor=;mc_implicit_request" "pt=104"}}
{{do "answered" "by=bob" (print "checks=" (has `m=audio [0-9]+ RTP/AVP 104\r`))}}
{{do "cue" "name=bye"}}
{{do "bye"}}
