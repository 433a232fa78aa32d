{{do "or-ping"}}
<recv request="MESSAGE"><action>
{{do "has-accept"}}{{do "has-info"}}
{{has (uri "mcptt-request-uri" .user)}}
{{has `<anyExt>.*<request-type>forward-private-call-request</request-type>`}}
{{has `<anyExt>.*<forwarding-reason>manual-input</forwarding-reason>`}}
{{has `<anyExt>.*<forwarded-by-mcptt-id[^/]*>sip:bob@example\.org<`}}
{{has `<anyExt>.*<forwarding-target-id[^/]*>sip:carol@example\.org<`}}
</action></recv>
{{do "reply" "method=MESSAGE" "tag=yes"}}
