{{do "or-ping"}}
<recv request="INVITE"><action>
{{do "is-adhoc-invite"}}
{{has (uri "mcptt-request-uri" .user)}}
{{header "Answer-Mode" `Auto`}}
{{note "emergency" `\r\nResource-Priority: mcpttp\.15\r.*<anyExt>.*<adhoc-emergency-ind>true</adhoc-emergency-ind>`}}
{{note "chosen" (print `<anyExt>.*` (do "criteria" "criteria=tag:medic"))}}
</action></recv>
<nop test="emergency" next="emergency"/>
{{do "answer" "tag=yes"}}
<nop test="chosen" next="chosen"/>
{{do "mark" "name=listed"}}
{{do "dismissed" "name=removed"}}
<nop next="end"/>

<label id="chosen"/>
{{do "mark" "name=chosen"}}
{{do "dismissed" "name=dropped"}}
<nop next="end"/>

<label id="emergency"/>
{{do "refuse" "status=480 Temporarily Unavailable" "warning=110 user declined the call invitation"}}
{{do "mark" "name=declined"}}
