{{do "or-ping"}}
<recv request="MESSAGE" optional="true" next="notice"><action>
{{do "has-info"}}
{{has `^MESSAGE sip:mcptt@partner\.example `}}
{{header "P-Asserted-Identity" `sip:mcptt@example\.org`}}
{{header "P-Asserted-Service" `urn:urn-7:3gpp-service\.ims\.icsi\.mcptt`}}
{{keep "group" (do "group" "element=mcptt-request-uri" "group=([^<]+)")}}
{{keep "flow" `<anyExt>.*<((req|resp)-type type="Normal"><mcpttString>[^<]+)<`}}
{{note "criteria" `<call-participants-criterias>[^<]*`}}
{{note "list" `<list>.*</list>`}}
</action></recv>
<recv request="INVITE"><action>
{{do "is-adhoc-invite"}}
{{has `^INVITE sip:mcptt@partner\.example `}}
{{has `<call-participants-criterias>tag:`}}
{{keep "member" `<mcptt-request-uri type="Normal"><mcpttURI>sip:([a-z]+)@partner\.example<`}}
{{note "modifies" (uri "mcptt-request-uri" "xia@partner.example")}}
</action></recv>
{{do "answer" "tag=yes"}}
{{do "mark" "name=[$member]-answered"}}
<nop test="modifies" next="modifies"/>
{{do "dismissed" "name=[$member]-dismissed"}}
<nop next="end"/>

{{/* 10.19.2.20a and 21a */}}
<label id="modifies"/>
{{do "cue" "name=modify"}}
{{do "modify" "criteria=tag:medic,tag:driver" (print "checks=" (has (do "criteria" "criteria=tag:medic,tag:driver")))}}
{{do "dismissed" "name=xia-dismissed"}}
<nop next="end"/>

<label id="notice"/>
{{do "reply" "method=MESSAGE" "tag=yes"}}
<nop><action><log message="notice [$group] [$flow] [$criteria] [$list]"/></action></nop>
