{{do "or-ping"}}
<recv request="MESSAGE" optional="true" next="message"><action>
{{do "has-accept"}}{{do "has-info"}}
{{has (uri "mcptt-request-uri" .user)}}
{{note "receipt" `<alert-ind-rcvd`}}
{{note "raised" (print (uri "mcptt-calling-user-id" "carol@mcptt.local") `.*` (flag "alert-ind" "true") `.*<mc-org.*<latitude`)}}
</action></recv>
<recv request="INVITE"><action>
{{do "is-invite" "session=prearranged"}}
{{header "Contact" `>.*;isfocus`}}
{{header "Resource-Priority" `mcpttp\.15\r`}}
{{has (uri "mcptt-request-uri" .user)}}
{{has (uri "mcptt-calling-user-id" "carol@mcptt.local")}}
{{has (uri "mcptt-calling-group-id" "ops@mcptt.local")}}
{{has (flag "emergency-ind" "true")}}
</action></recv>
{{do "answer" "tag=yes"}}
{{do "over" "name=invited"}}

<label id="message"/>
{{do "reply" "method=MESSAGE" "tag=yes"}}
<nop test="receipt" next="receipt"/>
<nop test="raised" next="raised"/>
<nop next="end"/>
<label id="receipt"/>
{{do "over" "name=receipt"}}
<label id="raised"/>
{{do "mark" "name=alerted"}}
