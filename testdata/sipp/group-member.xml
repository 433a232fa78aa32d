{{do "log-in"}}
{{do "affiliate" "expires=3600"}}
{{do "expect" "status=423" (print "checks=" (header "Min-Expires" `4294967295`))}}
{{do "affiliate"}}
{{do "expect"}}

{{do "invite-group" "group=nobody"}}
{{do "refused" "status=404" "warning=113"}}
{{do "invite-group" "group=chiefs"}}
{{do "refused" "status=403" "warning=116"}}
{{do "invite-group" "kind=chat"}}
{{do "refused" "status=404" "warning=117"}}
{{do "invite-group" "group=medics"}}
{{do "refused" "status=403" "warning=120"}}

{{do "cue" "name=raise"}}
{{do "alert" "raised=true" "parts=info location"}}
{{do "cue" "name=cancel"}}
{{do "alert" "raised=false" "parts=info"}}

{{do "cue" "name=call"}}
{{do "invite-group" "floor=;mc_implicit_request" "pt=104"}}
{{do "answered" (print "checks=" (header "Contact" `>.*;isfocus`) (has `m=audio [0-9]+ RTP/AVP 104\r`))}}
{{do "cue" "name=bye"}}
{{do "bye"}}
{{do "stay"}}
