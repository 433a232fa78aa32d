{{do "or-ping"}}
<recv request="MESSAGE"><action>
{{do "has-accept"}}{{do "has-info"}}
{{has (uri "mcptt-request-uri" .user)}}
{{has (uri "mcptt-calling-user-id" "bob")}}
{{has `<anyExt>.*<response-type>transfer-private-call-response</response-type>`}}
{{has `<anyExt>.*<transfer-call-outcome>success</transfer-call-outcome>`}}
</action></recv>
{{do "reply" "method=MESSAGE" "tag=yes"}}
