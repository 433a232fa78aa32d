{{do "or-ping"}}
<recv request="INVITE"/>
{{do "challenge" "method=INVITE"}}
<recv request="ACK"/>
<recv request="INVITE"><action>
{{do "verify" "login=example.org"}}
{{do "is-invite"}}
{{has `^INVITE sip:mcptt@partner\.example `}}
{{header "Contact" `>.*;isfocus`}}
{{header "P-Asserted-Identity" `sip:`}}
{{header "P-Asserted-Service" `urn:urn-7:3gpp-service\.ims\.icsi\.mcptt`}}
{{header "Answer-Mode" `Auto`}}
{{has (uri "mcptt-request-uri" .user)}}
{{has (uri "mcptt-calling-user-id" "bob")}}
{{has (uri "mcptt-called-party-id" .user)}}
{{lacks `resource-lists`}}
</action></recv>
{{do "verified"}}
{{do "answer" "tag=yes" "parts=sdp info" (print "info=" (uri "mcptt-called-party-id" .user))}}
{{do "mark" "name=answered"}}
{{do "released"}}
