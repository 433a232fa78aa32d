{{/* Headers and bodies of TS 24.379, as another make would write them. A body begins with its headers. */}}

{{define "tags"}};+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"{{end}}

{{define "contact"}}Contact: <sip:{{.contact}}@[local_ip]:[local_port];transport={{.network}}>{{do "tags"}}{{.focus}}{{end}}

{{define "accept"}}
{{if .terse}}
Accept-Contact: *{{do "tags"}};require;explicit
{{else}}
Accept-Contact: *;+g.3gpp.mcptt;require;explicit
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
{{end}}
{{end}}

{{define "service"}}P-{{or .service "Preferred"}}-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt{{end}}

{{define "client"}}urn:uuid:0b6f1c52-7d3e-4a90-9c11-2e5d8f4a6b70{{end}}
{{define "client-id"}}<mcptt-client-id type="Normal"><mcpttString>{{do "client"}}</mcpttString></mcptt-client-id>{{end}}

{{define "sdp"}}
Content-Type: application/sdp
{{.length}}
{{blank}}
v=0
o=- 1 {{seq}} IN IP4 [local_ip]
s=-
c=IN IP4 [local_ip]
t=0 0
m=audio 20000 RTP/AVP {{or .pt "96"}}
i=speech
a=rtpmap:{{or .pt "96"}} {{or .codec "AMR-WB/16000/1"}}
{{.attributes}}
a=ptime:20
{{if not .duplex}}
m=application 20002 udp MCPTT
{{if not .terse}}a=fmtp:MCPTT mc_queueing;mc_priority=5{{.floor}};mc_floor_ssrc=1111{{end}}
{{end}}
{{end}}

{{define "info"}}
Content-Type: application/vnd.3gpp.mcptt-info+xml
{{.length}}
{{blank}}
<?xml version="1.0" encoding="UTF-8"?>
<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>
{{with .session}}<session-type>{{.}}</session-type>{{end}}
{{.info}}
{{if .identify}}{{do "client-id"}}{{end}}
{{with .ext}}<anyExt>{{.}}</anyExt>{{end}}
</mcptt-Params></mcpttinfo>
{{end}}

{{define "list"}}
Content-Type: application/resource-lists+xml
{{blank}}
<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>
{{range fields .to}}<entry uri="{{id .}}"/>{{end}}
{{range fields .add}}<entry uri="{{id .}};method=INVITE"/>{{end}}
{{range fields .remove}}<entry uri="{{id .}};method=BYE"/>{{end}}
</list></resource-lists>
{{end}}

{{define "settings"}}
Content-Type: application/poc-settings+xml
{{blank}}
<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="{{do "client"}}">
<am-settings><answer-mode>automatic</answer-mode></am-settings>
</entity></poc-settings>
{{end}}

{{define "presence"}}
Content-Type: application/pidf+xml
{{blank}}
<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:fa="urn:3gpp:ns:mcpttPresInfoFA:1.0" entity="{{id .user}}">
<tuple id="{{do "client"}}"><status><fa:functionalAlias functionalAliasID="{{id .alias}}"/></status></tuple>
<fa:p-id-fa>17</fa:p-id-fa>
</presence>
{{end}}

{{define "location"}}
Content-Type: application/vnd.3gpp.mcptt-location-info+xml
{{blank}}
<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>
{{/* 45 S, 90 W (TS 23.032) */}}
<longitude type="Normal"><threebytes>12582912</threebytes></longitude>
<latitude type="Normal"><threebytes>12582912</threebytes></latitude>
</CurrentCoordinate></CurrentLocation></Report></location-info>
{{end}}

{{/* One part goes as itself, and several as multipart/mixed. "terse" has the habits of some other makes. */}}
{{define "body"}}
{{$parts := fields .parts}}
{{if not $parts}}
Content-Length: 0
{{else if eq (len $parts) 1}}
{{do .parts "length=Content-Length: [len]"}}
{{else}}
Content-Type: multipart/mixed;boundary={{if .terse}}"b"{{else}}b{{end}}
Content-Length: [len]
{{blank}}
{{if .terse}}{{blank}}{{end}}
{{range $parts}}
--b
{{do .}}
{{if eq . "sdp"}}{{blank}}{{end}}
{{end}}
--b--
{{end}}
{{end}}
