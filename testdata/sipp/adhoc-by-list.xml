{{do "log-in"}}
{{do "invite-adhoc" "identify=yes" "to=bob carol barred" "floor=;mc_implicit_request"}}
{{do "joined" (print "checks=" (has `mc_implicit_request`) (do "has-list" "users=barred"))}}

{{do "cue" "name=modify"}}
{{do "modify" "add=dave barred" "remove=carol" (print "checks=" (do "has-sdp") (do "has-list" "users=barred"))}}

{{do "cue" "name=refusals"}}
{{do "modify" "add=barred" "status=403" "warning=187"}}
{{do "modify" "criteria=tag:medic" "status=403" "warning=187"}}
{{do "modify" "add=a b c d e" "status=403" "warning=189"}}

{{do "bye"}}
{{do "cue" "name=rejoin"}}
{{do "invite-adhoc" "uri=[$target]" "aor=sip:mcptt@example.org"}}
{{do "joined"}}

{{do "cue" "name=end"}}
{{do "in-dialog" "method=BYE" (print "headers=" (do "for-all"))}}
{{do "expect"}}
{{do "invite-adhoc" "uri=[$target]" "aor=sip:mcptt@example.org"}}
{{do "refused" "uri=[$target]" "status=404"}}
{{do "stay"}}
