{{do "or-ping"}}
<recv request="INVITE"><action>
{{do "is-invite"}}
{{header "Contact" `>.*;isfocus`}}
{{header "P-Asserted-Identity" `sip:`}}
{{header "P-Asserted-Service" `urn:urn-7:3gpp-service\.ims\.icsi\.mcptt`}}
{{has (uri "mcptt-request-uri" .user)}}
{{has (uri "mcptt-calling-user-id" "bob")}}
{{has (uri "mcptt-called-party-id" .user)}}
{{has `<session-type>.*<mcptt-request-uri .*<mcptt-calling-user-id .*<mcptt-called-party-id `}}
{{lacks `resource-lists`}}
{{note "manual" `\r\nAnswer-Mode: Manual`}}
{{note "first" `\r\nPriv-Answer-Mode: Manual.*<session-type>first-to-answer<`}}
{{note "automatic" `\r\nAnswer-Mode: Auto`}}
</action></recv>
<nop test="manual" next="manual"/>
<nop test="first" next="first"/>
<nop test="automatic" next="automatic"/>
{{do "over" "name=no-mode"}}

<label id="automatic"/>
{{do "answer" "tag=yes"}}
{{do "mark" "name=answered"}}
{{do "reinvited" "emergency=true"}}
{{do "mark" "name=upgraded"}}
{{do "reinvited" "emergency=false"}}
{{do "mark" "name=downgraded"}}
{{do "released"}}
{{do "over" "name=released"}}

<label id="manual"/>
{{do "ring"}}
{{do "refuse" "status=480 Temporarily Unavailable" "warning=110 user declined the call invitation"}}
{{do "over" "name=declined"}}

<label id="first"/>
{{do "ring"}}
{{do "mark" "name=rings"}}
{{do "cancelled"}}
{{do "over" "name=cancelled"}}
