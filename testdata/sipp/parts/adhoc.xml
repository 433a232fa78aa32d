{{/* The ad hoc group call (TS 23.379 10.19). [$group] is the ID of the one in hand. */}}

{{define "criteria"}}{{with .criteria}}<call-participants-criterias>{{.}}</call-participants-criterias>{{end}}{{end}}
{{define "group"}}<{{.element}} type="Normal"><mcpttURI>{{or .group "[$group]"}}</mcpttURI></{{.element}}>{{end}}
{{define "calling-group"}}{{do "group" "element=mcptt-calling-group-id"}}{{end}}
{{define "keep-group"}}{{keep "group" (do "calling-group" `group=(sip:[^<]+@example\.org)`)}}{{end}}
{{define "for-all"}}Reason: SIP;cause=200;text="User requested release"{{end}}

{{/* The list must be exactly these users, in this order. */}}
{{define "has-list"}}
{{$entries := ""}}{{range fields .users}}{{$entries = print $entries `<entry uri="` (id .) `"/>[[:space:]]*`}}{{end}}
{{has (print `<list>[[:space:]]*` $entries `</list>`)}}
{{end}}

{{define "invite-adhoc"}}
{{do "invite" "session=adhoc" (print "ext=" (do "criteria")) (print "parts=sdp info" (and .to " list"))}}
{{end}}

{{define "joined"}}
{{do "answered" (print "checks=" (header "Contact" `>.*;isfocus`) (do "has-info") (do "keep-group") .checks)}}
{{end}}

{{/* An INVITE of the controlling function's to a member. */}}
{{define "is-adhoc-invite"}}
{{do "is-invite" "session=adhoc"}}{{do "keep-group"}}
{{header "Contact" `>.*;isfocus`}}
{{header "P-Asserted-Identity" `sip:`}}
{{header "P-Asserted-Service" `urn:urn-7:3gpp-service\.ims\.icsi\.mcptt`}}
{{has (uri "mcptt-calling-user-id" "bob")}}
{{has `<session-type>.*<mcptt-request-uri .*<mcptt-calling-user-id .*<mcptt-calling-group-id `}}
{{lacks `resource-lists`}}
{{lacks `<emergency-ind`}}
{{end}}

{{/* Takes a BYE, and logs its reason. */}}
{{define "dismissed"}}
<recv request="BYE"><action>{{keep "reason" `\r\nReason: *SIP;cause=200;text="([^"]+)"`}}</action></recv>
{{do "reply" "method=BYE"}}
<nop><action><log message="{{.name}} [$reason]"/></action></nop>
{{end}}

{{/* Modifies the participants or the criteria, and takes the response. */}}
{{define "modify"}}
{{do "in-dialog" "method=INVITE" "session=adhoc" (print "info=" (do "calling-group")) (print "ext=" (do "criteria"))
  (print "parts=sdp info" (and (or .add .remove) " list"))}}
{{do "expect"}}
{{do "in-dialog" "method=ACK" (print "branch=" (and .status "INVITE"))}}
{{end}}

{{/* One flow between servers, sent again with the digest. "type" is req-type or resp-type. */}}
{{define "notice"}}
{{$content := print "ext=" (printf `<%[1]s type="Normal"><mcpttString>%[2]s</mcpttString></%[1]s>` (or .type "req-type") .flow) (do "criteria")}}
{{$info := print "info=" (do "group" "element=mcptt-request-uri")}}
{{$parts := print "parts=info" (and .to " list")}}
{{$headers := print "headers=" (do "accept") (do "service") "\nP-Asserted-Identity: <sip:mcptt@partner.example>"}}
{{do "request" "method=MESSAGE" "from=mcptt@partner.example" $content $info $parts $headers}}
{{do "expect" "status=401" "warning="}}
{{do "request" "method=MESSAGE" "from=mcptt@partner.example" $content $info $parts $headers "credentials=[authentication]"}}
{{do "expect"}}
{{end}}

{{/* SIPp exits with its main scenario, and would cut off what is still on its way. */}}
{{define "stay"}}{{do "cue" "name=done"}}{{end}}
