{{do "log-in"}}
{{range fields "colour:red tag:nobody"}}
{{do "invite-adhoc" (print "criteria=" .)}}
{{do "refused" "status=403" "warning=187"}}
{{end}}
{{do "invite-adhoc" "criteria=tag:medic" "to=bob"}}
{{do "refused" "status=403" "warning=187"}}

{{do "invite-adhoc" "identify=yes" "criteria=tag:medic"}}
{{do "joined" (print "checks=" (has (do "criteria" "criteria=tag:medic")))}}

{{do "cue" "name=modify"}}
{{do "modify" "criteria=colour:red" "status=403" "warning=187"}}
{{do "modify" "criteria=tag:driver" (print "checks=" (do "has-sdp") (has (do "criteria" "criteria=tag:driver")))}}

{{/* A change by list repeats the criteria as they were at the start, and does not bring those back. */}}
{{do "cue" "name=add"}}
{{do "modify" "criteria=tag:medic" "add=dave" (print "checks=" (lacks `resource-lists`))}}

{{do "cue" "name=end"}}
{{do "in-dialog" "method=BYE" (print "headers=" (do "for-all"))}}
{{do "expect"}}
{{do "stay"}}
