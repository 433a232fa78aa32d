{{$add := "flow=adhoc-group-call-add-participants-request"}}
{{$remove := "flow=adhoc-group-call-remove-participants-request"}}
{{$userlist := "flow=get-userlist-adhoc-group-call-response"}}
{{do "notice" $add "group=sip:adhoc-0@example.org" "to=zoe@partner.example" "status=403" "warning=195"}}

{{do "mark" "name=userlist"}}
<recv request="CUE"><action>{{keep "group" `\r\nSubject: ([^\r]+)`}}</action></recv>
{{do "notice" $userlist "type=resp-type" "criteria=tag:medic" "to=zoe@partner.example"}}

{{do "cue" "name=add"}}
{{do "notice" $add "status=403" "warning=187"}}
{{do "notice" $remove "to=carol" "status=403" "warning=187"}}
{{do "notice" $add "to=yan@partner.example"}}

{{/* The standard has the sender set req-type and the receiver test resp-type, so either may come. */}}
{{do "cue" "name=remove"}}
{{do "notice" $remove "type=resp-type" "to=zoe@partner.example"}}

{{do "cue" "name=second-userlist"}}
{{do "notice" $userlist "type=resp-type" "criteria=tag:driver" "to=xia@partner.example"}}

{{do "cue" "name=late"}}
{{do "notice" $add "to=zoe@partner.example" "status=403" "warning=195"}}
{{do "stay"}}
