-- Wireshark dissector for MONP, the MCPTT off-network protocol (3GPP TS 24.379 clause 15).
-- It hands each SDP to Wireshark, so that the call's speech and floor control decode too.
--
-- Needs Wireshark 4.0 or later. Copy it to ~/.local/lib/wireshark/plugins/, or run
--     tshark -X lua_script:monp.lua -o 'amr.encoding.version:RFC 3267 BW-efficient' -r FILE
--
-- SPDX-License-Identifier: Apache-2.0

local MONP_PORT, DISCOVERY_PORT = 8809, 8810

local monp = Proto("monp", "MCPTT Off-Network Protocol")
local sdp_dissector, rtcp_dissector = Dissector.get("sdp"), Dissector.get("rtcp")

-- Information elements (15.2). One with a size is a number; the rest have a two-octet length.

local fields = {}

-- The elements of mcptt's keys, which a standard receiver skips.
local keying = { [0x75] = "Cause of the refusal (mcptt)", [0x76] = "Subject and signature (mcptt)", [0x77] = "Authentication tag (mcptt)" }

local function field(f)
  fields[#fields + 1] = f
  return f
end

local function number(abbreviation, name, size, values)
  local make = ({ ProtoField.uint8, ProtoField.uint16 })[size]
  return { name = name, size = size, values = values, field = field(make("monp." .. abbreviation, name, base.DEC, values)) }
end

local function time(abbreviation, name)
  return { name = name, size = 5, time = true, field = field(ProtoField.uint64("monp." .. abbreviation, name)) }
end

local function text(abbreviation, name)
  return { name = name, field = field(ProtoField.string("monp." .. abbreviation, name)) }
end

local call_id = number("call_id", "Call identifier", 2)
local call_type = number("call_type", "Call type", 1, {
  "BASIC GROUP CALL", "BROADCAST GROUP CALL", "EMERGENCY GROUP CALL",
  "IMMINENT PERIL GROUP CALL", "PRIVATE CALL", "EMERGENCY PRIVATE CALL",
})
local mode = number("commencement_mode", "Commencement mode", 1, { [0] = "AUTOMATIC", "MANUAL" })
local reason = number("reason", "Reason", 1, {
  [0] = "REJECT", "MEDIA FAILURE", "BUSY", "E2E SECURITY CONTEXT FAILURE", "FAILED",
})
local refresh = number("refresh_interval", "Refresh interval (ms)", 2)
local started = time("call_start_time", "Call start time")
local changed = time("last_call_type_change_time", "Last call type change time")
local group = text("group_id", "MCPTT group ID")
local originator = text("originating_user_id", "Originating MCPTT user ID")
local sender = text("sending_user_id", "Sending MCPTT user ID")
local changer = text("last_user_to_change_call_type", "Last user to change call type")
local caller = text("caller_id", "MCPTT user ID of the caller")
local callee = text("callee_id", "MCPTT user ID of the callee")
local organization = text("organization_name", "Organization name")
local sdp = text("sdp", "SDP")
local carried = { name = "Carried message", field = field(ProtoField.bytes("monp.payload", "Carried message")) }

local confirm_mode = field(ProtoField.bool("monp.confirm_mode", "Confirm mode indication"))
local probe_response = field(ProtoField.bool("monp.probe_response", "Probe response"))
local location = field(ProtoField.bytes("monp.user_location", "User location"))
local emergency = field(ProtoField.string("monp.emergency", "Emergency of"))
local skipped = field(ProtoField.bytes("monp.skipped", "Unknown or repeated optional element"))

-- Messages by type, with their mandatory elements in wire order (15.1).

local messages = {
  { "GROUP CALL PROBE", { group } },
  { "GROUP CALL ANNOUNCEMENT", { call_id, call_type, refresh, started, changed, group, sdp, originator, changer }, flags = true, lists = true },
  { "GROUP CALL ACCEPT", { call_id, call_type, group, sender } },
  { "GROUP CALL EMERGENCY END", { call_id, changed, changer, group, originator }, lists = true },
  { "GROUP CALL IMMINENT PERIL END", { call_id, changed, changer, group, originator } },
  { "GROUP CALL BROADCAST", { call_id, call_type, originator, group, sdp } },
  { "GROUP CALL BROADCAST END", { call_id, group, originator } },
  { "PRIVATE CALL SETUP REQUEST", { call_id, mode, call_type, caller, callee, sdp }, located = true },
  { "PRIVATE CALL RINGING", { call_id, caller, callee } },
  { "PRIVATE CALL ACCEPT", { call_id, caller, callee, sdp } },
  { "PRIVATE CALL REJECT", { call_id, reason, caller, callee } },
  { "PRIVATE CALL RELEASE", { call_id, caller, callee }, lists = true },
  { "PRIVATE CALL RELEASE ACK", { call_id, caller, callee } },
  { "PRIVATE CALL ACCEPT ACK", { call_id, caller, callee }, lists = true },
  { "PRIVATE EMERGENCY CALL CANCEL", { call_id, caller, callee } },
  { "PRIVATE EMERGENCY CALL CANCEL ACK", { call_id, caller, callee } },
  { "GROUP EMERGENCY ALERT", { group, originator, organization }, located = true },
  { "GROUP EMERGENCY ALERT ACK", { group, originator, sender } },
  { "GROUP EMERGENCY ALERT CANCEL", { group, originator, sender } },
  { "GROUP EMERGENCY ALERT CANCEL ACK", { group, originator, sender } },
  { "MCDATA MESSAGE CARRIER", { carried } },
  { "MCVIDEO MESSAGE CARRIER", { carried } },
}

local names = {}
for type, message in ipairs(messages) do
  names[type] = message[1]
end
local message_type = field(ProtoField.uint8("monp.type", "Message type", base.DEC, names))
monp.fields = fields

local function fault(abbreviation, rule, severity)
  return ProtoExpert.new("monp." .. abbreviation, rule, expert.group.MALFORMED, severity or expert.severity.ERROR)
end

local too_short = fault("too_short", "A mandatory element is missing or cut short")
local unknown_type = fault("unknown_message_type", "The message type is reserved")
local reserved_value = fault("reserved_value", "The value is reserved")
local invalid_text = fault("invalid_mandatory_ie", "The value must be 1 to 65535 octets of UTF-8")
local optional_cut = fault("optional_cut_short", "An optional element is cut short, and left out", expert.severity.WARN)
monp.experts = { too_short, unknown_type, reserved_value, invalid_text, optional_cut }

-- Wireshark replaces whatever is not UTF-8, so valid text is what it leaves alone.
local function is_text(range)
  return range:len() > 0 and (range:raw():gsub("%z", " ")) == ByteArray.new(range:raw():gsub("%z", " "), true):tvb()():string(ENC_UTF_8)
end

-- Returns the value after the length of so many octets at offset, or nil if it is cut short.
local function counted(tvb, offset, octets)
  if offset + octets <= tvb:len() then
    local length = tvb(offset, octets):uint()
    if offset + octets + length <= tvb:len() then
      return tvb(offset + octets, length)
    end
  end
end

-- Adds a mandatory element. Returns its value and the next offset, or nil and the rule it breaks.
local function add_mandatory(tvb, offset, element, tree)
  local size = element == carried and math.max(tvb:len() - offset, 1) or element.size
  if size then
    if offset + size > tvb:len() then
      return nil, too_short
    end
    local value = tvb(offset, size)
    local item = tree:add(element.field, value)
    if element.time then
      item:append_text(os.date("! (%Y-%m-%d %H:%M:%S UTC)", value:uint64():tonumber()) or "")
    elseif element.values and not element.values[value:uint()] then
      return nil, reserved_value
    end
    return value, offset + size
  end
  local value = counted(tvb, offset, 2)
  if not value then
    return nil, too_short
  end
  tree:add(element.field, value, value:string(ENC_UTF_8))
  if element ~= organization and not is_text(value) then -- no alert is lost for its sender's spelling
    return nil, invalid_text
  end
  return value, offset + 2 + value:len()
end

-- The list of emergencies is mcptt's own element. Each has a time (5 octets), flags (1) and a counted ID.
local function add_emergencies(list, tree)
  local offset = 0
  while offset + 7 < list:len() and offset + 7 + list(offset + 6, 1):uint() <= list:len() do
    local size = 7 + list(offset + 6, 1):uint()
    local user = size > 7 and list(offset + 7, size - 7):string(ENC_UTF_8) or ""
    local lapsed = list(offset + 5, 1):uint() % 2 == 1 and ", lapsed" or ""
    tree:add(emergency, list(offset, size), user):append_text(", raised at " .. tostring(list(offset, 5):uint64()) .. lapsed)
    offset = offset + size
  end
end

-- The first octet of an optional element gives its format, known or not (annex I.2.4).
local function add_optional(tvb, offset, message, tree)
  local known = {}
  if message.flags then
    -- Some implementations read the standard's "80" and "81" as decimal. None of these
    -- three is a well-formed TLV, so no valid message is misread.
    local rest = offset < tvb:len() and tvb(offset):bytes():tohex()
    local decimal = rest == "50" or rest == "51" or rest == "5051"
    known = decimal and { [0x50] = confirm_mode, [0x51] = probe_response } or { [0x80] = confirm_mode, [0x81] = probe_response }
  end
  local wants_location = message.located
  while offset < tvb:len() do
    local iei, size = tvb(offset, 1):uint(), 1
    if known[iei] then
      tree:add(known[iei], tvb(offset, 1), true)
      known[iei] = nil
    elseif iei >= 0x80 then
      tree:add(skipped, tvb(offset, 1))
    else
      local octets = iei >= 0x78 and 2 or 1
      local value = counted(tvb, offset + 1, octets)
      if not value then
        tree:add_tvb_expert_info(optional_cut, tvb(offset))
        return
      end
      size = 1 + octets + value:len()
      if iei == 0x78 and wants_location and value:len() > 0 then
        local item = tree:add(location, value)
        if is_text(value) then
          item:set_text("User location: " .. value:string(ENC_UTF_8))
        end
        wants_location = false
      elseif iei == 0x7f and message.lists then
        add_emergencies(value, tree)
      elseif keying[iei] then
        tree:add(skipped, tvb(offset, size)):set_text(keying[iei])
      else
        tree:add(skipped, tvb(offset, size))
      end
    end
    offset = offset + size
  end
end

function monp.dissector(tvb, pinfo, root)
  local tree = root:add(monp, tvb())
  local message = tvb:len() > 0 and messages[tvb(0, 1):uint()]
  local info = message and message[1] or "Unknown message"
  local function finish(remark)
    pinfo.cols.protocol = "MONP"
    pinfo.cols.info = info .. (remark or "")
    return tvb:len()
  end
  if tvb:len() > 0 then
    tree:add(message_type, tvb(0, 1))
  end
  if not message then
    tree:add_proto_expert_info(tvb:len() > 0 and unknown_type or too_short)
    return finish(" [Malformed]")
  end
  tree:append_text(", " .. message[1])

  local offset, values = 1, {}
  for _, element in ipairs(message[2]) do
    local value, after = add_mandatory(tvb, offset, element, tree)
    if after == too_short and tvb:len() < tvb:reported_len() then
      return finish(" [Not captured whole]")
    elseif not value then
      tree:add_proto_expert_info(after)
      return finish(string.format(" [Malformed at offset %d, %s]", offset, element.name))
    end
    values[element], offset = value, after
  end
  add_optional(tvb, offset, message, tree)

  if values[group] then
    info = info .. ", " .. values[group]:string(ENC_UTF_8)
  elseif values[caller] then
    info = info .. ", " .. values[caller]:string(ENC_UTF_8) .. " to " .. values[callee]:string(ENC_UTF_8)
  end
  if values[sdp] then
    sdp_dissector:call(values[sdp]:tvb(), pinfo, root)
  end
  return finish()
end

-- Wireshark's SDP dissector sets up the speech but not the floor control port. Floor
-- control, and the repair of speech beside it, name themselves, which also serves a capture that lacks the SDP.
local function floor_control(tvb, pinfo, root)
  if tvb:len() < 12 or tvb(1, 1):uint() ~= 204 or (tvb(8, 4):raw() ~= "MCPT" and tvb(8, 4):raw() ~= "MCPR") then
    return false
  end
  rtcp_dissector:call(tvb, pinfo, root)
  return true
end

monp:register_heuristic("udp", floor_control)
DissectorTable.get("udp.port"):add(MONP_PORT, monp)
DissectorTable.get("udp.port"):add(DISCOVERY_PORT, rtcp_dissector)
