-- Wireshark dissectors for TETRA IPI (EN 301 747) and ANF-ISIMM, as Roamgate
-- sends them. Copy this file into Wireshark's folder of personal Lua plugins.
--
-- IPI is on UDP port 8474. ANF-ISIMM is hidden in TLS on the wire, but `roamgate
-- trace` writes its ROSE invokes as datagrams to port 8473.

local ipi = Proto("tetra_ipi", "TETRA IP Interworking")
local isimm = Proto("tetra_isimm", "TETRA ANF-ISIMM")

local ipi_types = {
  [0] = "IPI_Context_Activation_Demand", "IPI_Context_Activation_Accept", "IPI_Data_Transfer_Demand",
  "IPI_Context_DeActivation_Demand", "IPI_Context_DeActivation_Accept", [7] = "Tunnel layer",
}

-- A layout lists field:bits. "[...]" follows a flag that is set, and "|" is the
-- O-bit, after which each element has a P-bit. "*" ends what is shown.
local ipi_layouts = {
  [0] = "itsi_mni:24 itsi_ssi:24 home:24 visited:24 source:24", "source:24 result:1 [destination:24]", "source:24 destination:24",
  "source:24 destination:24", "result:1", [7] = "message:5",
}

local networks, member = "home:24 visited:24", "issi:24 flag:1 [member_mni:24]"
local named, recovery = "flag:1 [" .. networks .. "]", "individual:1 " .. networks
local pdus = {
  [0] = { "AUTHENTICATION DEMAND", networks }, { "AUTHENTICATION RESP", "*" }, { "AUTHENTICATION RESULT", "proven:2 " .. named },
  { "AUTH REJ", "cause:4 " .. named }, { "OTAR-PARAM DEMAND", networks }, { "OTAR-PARAM PROVIDE", "*" }, { "OTAR-PARAM RESULT", "sckn:5 " .. named },
  [8] = { "OTAR-PARAM REJ", "cause:4 sckn:5 " .. named }, [9] = { "OTAR-KEY DEMAND", networks .. " *" },
  [10] = { "OTAR-KEY PROVIDE", "*" }, [11] = { "OTAR-KEY RESULT", "*" }, [12] = { "OTAR-KEY REJ", "cause:4" },
  [13] = { "MIGRATION", networks .. " migration_type:2 restricted_support:1 profile_sets:16 profile_exchange:1 group_information:1 " ..
    "authenticated:1 recovery:1 call_restoration:1 | age:16" },
  [14] = { "MIGRATION RESP", "restricted:1 call_restoration:1 [visited:24] profile_sets:16 recovery:1" },
  [15] = { "MIGRATION REJ", "cause:4 recovery:1 | home:24" }, [16] = { "MIGRATION REJ RESP", "recovery:1" },
  [17] = { "PROFILE UPDATE", named .. " of_group:1 ss_timing:2 recovery:1 *" }, [18] = { "PROFILE UPDATE RESP", "of_group:1 redefined:1 *" },
  [19] = { "PROFILE REJ", "cause:4 recovery:1" }, [20] = { "REMOVE SUBS", networks .. " migration_type:2 call_restoration:1 *" },
  [21] = { "REMOVE SUBS RESP", "home:24 recovery:1" }, [22] = { "REMOVE REJ", "home:24 cause:3 recovery:1" },
  [23] = { "DE-REGISTRATION", networks .. " deregistration_type:2 age:16" }, [24] = { "DE-REGISTRATION RESP", "" }, [25] = { "DE-REG REJ", "cause:3" },
  [26] = { "GROUP ATTACHMENT", named .. " first:1 by_visited:1 profile_exchange:1 group_information:1 " .. member .. " *" },
  [27] = { "GROUP ATTACHMENT RESP", "first:1 by_visited:1 " .. member .. " flag:1 [profile_sets:16] recovery:1" },
  [28] = { "GROUP ATTACHMENT REJ", "first:1 " .. member .. " cause:4 recovery:1 age:16" },
  [29] = { "GROUP DETACHMENT", networks .. " not_last:1 " .. member }, [30] = { "GROUP DETACHMENT RESP", "not_last:1 " .. member },
  [31] = { "GROUP DET REJ", "not_last:1 " .. member .. " cause:4" },
  [42] = { "LINKING", networks .. " controlling:24 unlink:1" }, [43] = { "LINKING RESP", "" }, [44] = { "LINKING REJ", "cause:4" },
  [46] = { "SS-PROFILE UPDATE", named .. " of_group:1 recovery:1 *" }, [47] = { "SS-PROFILE UPDATE RESP", "of_group:1 recovery:1 *" },
  [48] = { "SS-PROFILE REJ", "cause:4 recovery:1" },
  [49] = { "IP-ADDRESS", networks .. " addressing:2 handle:24 *" }, [50] = { "IP-ADDRESS RESP", "" }, [51] = { "IP-ADDRESS REJ", "cause:4" },
}
for first, name in pairs({ [32] = "VMM RECOVERY", [37] = "HMM RECOVERY" }) do
  pdus[first], pdus[first + 1], pdus[first + 2] = { name, recovery }, { name .. " RESP", "" }, { name .. " COMPLETED", recovery }
  pdus[first + 3], pdus[first + 4] = { name .. " COMPLETED RESP", "" }, { name .. " REJ", "cause:4" }
end

local is_mni = { home = true, visited = true, itsi_mni = true, member_mni = true }

local function declare(proto, prefix, layouts, types)
  local fields = { type = ProtoField.uint8(prefix .. ".type", "PDU type", base.DEC, types) }
  for _, layout in pairs(layouts) do
    for name in layout:gmatch("([%w_]+):") do
      fields[name] = fields[name] or ProtoField[is_mni[name] and "string" or "uint32"](prefix .. "." .. name, (name:gsub("_", " ")))
    end
  end
  local list = {}
  for _, field in pairs(fields) do list[#list + 1] = field end
  proto.fields = list
  return fields
end

local isimm_types, isimm_layouts = {}, { "invoke_id:16 ssi:24" }
for number, pdu in pairs(pdus) do isimm_types[number], isimm_layouts[#isimm_layouts + 1] = pdu[1], pdu[2] end
local ipi_fields, isimm_fields = declare(ipi, "tetra_ipi", ipi_layouts, ipi_types), declare(isimm, "tetra_isimm", isimm_layouts, isimm_types)

-- show adds a layout's fields from a bit on.
local function show(range, tree, fields, layout, at)
  local last, skipping, optional = 0, false, false
  local function take(width)
    at = at + width
    return range:bitfield(at - width, width)
  end
  for open, name, width, close in layout:gsub("[|*]", "%0:0"):gmatch("(%[?)([%w_|*]+):(%d+)(%]?)") do
    width, skipping = tonumber(width), skipping or open ~= "" and last == 0
    if name == "*" or name == "|" and take(1) == 0 then
      return
    elseif name == "|" then
      optional = true
    elseif at + width > 8 * range:len() and not skipping then
      return tree:add_expert_info(PI_MALFORMED, PI_ERROR, "The PDU ends within " .. name)
    elseif not skipping and (not optional or take(1) == 1) then
      local first = math.floor(at / 8)
      local octets = range(first, math.ceil((at + width) / 8) - first)
      last = take(width)
      if name ~= "flag" then
        tree:add(fields[name], octets, is_mni[name] and string.format("%d-%d", math.floor(last / 16384), last % 16384) or last)
      end
    end
    skipping = skipping and close == ""
  end
end

function ipi.dissector(tvb, pinfo, root)
  local number, tree = tvb(0, 1):bitfield(0, 3), root:add(ipi, tvb())
  pinfo.cols.protocol, pinfo.cols.info = "IPI", ipi_types[number] or "Reserved"
  tree:add(ipi_fields.type, tvb(0, 1), number)
  show(tvb(), tree, ipi_fields, ipi_layouts[number] or "", 3)
  if number == 2 and tvb:len() > 7 then
    -- The packet begins at bit 51.
    local octets, packet = tvb:bytes(), ByteArray.new()
    packet:set_size(tvb:len() - 7)
    for i = 0, packet:len() - 1 do
      packet:set_index(i, octets:get_index(i + 6) % 32 * 8 + math.floor(octets:get_index(i + 7) / 32))
    end
    Dissector.get("ip"):call(packet:tvb("Data packet"), pinfo, root)
  end
end

-- element returns where the content of a BER element begins, and its length.
local function element(tvb, at)
  local length = tvb(at + 1, 1):uint()
  if length < 128 then return at + 2, length end
  return at + length - 126, tvb(at + 2, length - 128):uint()
end

function isimm.dissector(tvb, pinfo, root)
  if tvb(0, 1):uint() ~= 0xa1 then return tvb:len() end
  local at, length = element(tvb, 0)
  -- Past the invoke id and the operation, into the argument, past the two entities.
  for _, enter in ipairs({ false, false, true, false, false }) do
    at, length = element(tvb, at)
    at = enter and at or at + length
  end
  local range = tvb(element(tvb, at))
  local number, tree = range:bitfield(0, 6), root:add(isimm, tvb())
  local pdu = pdus[number] or { "Reserved", "*" }
  pinfo.cols.protocol, pinfo.cols.info = "ISIMM", pdu[1]
  tree:add(isimm_fields.type, range(0, 1), number)
  show(range, tree, isimm_fields, "invoke_id:16 " .. ((number < 32 or number > 41) and "ssi:24 " or "") .. pdu[2], 6)
  return tvb:len()
end

DissectorTable.get("udp.port"):add(8474, ipi)
DissectorTable.get("udp.port"):add(8473, isimm)
