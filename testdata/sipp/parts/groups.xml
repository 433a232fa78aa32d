{{/* Affiliation, group calls and alerts (TS 24.379 9.2, 10.1 and 12.1). .group is a bare name. */}}

{{define "group-id"}}{{or .group "ops"}}@mcptt.local{{end}}

{{define "affiliation"}}
Content-Type: application/pidf+xml
{{blank}}
<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0" entity="{{id .user}}">
<tuple id="{{do "client"}}"><status><mcpttPI10:affiliation group="{{id (do "group-id")}}"/></status></tuple>
<mcpttPI10:p-id>23</mcpttPI10:p-id>
</presence>
{{end}}

{{define "affiliate"}}
{{do "publish" "event=presence" "parts=info affiliation" (print "info=" (uri "mcptt-request-uri" .user))}}
{{end}}

{{define "invite-group"}}
{{do "invite" (print "session=" (or .kind "prearranged")) "parts=sdp info" "identify=yes"
  (print "info=" (uri "mcptt-request-uri" (do "group-id")))}}
{{end}}

{{define "alert"}}
{{do "request" "method=MESSAGE" "identify=yes" (print "headers=" (do "accept") (do "service"))
  (print "info=" (uri "mcptt-request-uri" (do "group-id")) (flag "alert-ind" .raised))}}
{{do "expect"}}
{{end}}
