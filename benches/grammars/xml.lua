-- The syntax of XML 1.0, with the internal subset and matching end tags, over bytes that are
-- known to be UTF-8.
local lpeg = require "lpeg"
local P, R, S, V, C, Cmt = lpeg.P, lpeg.R, lpeg.S, lpeg.V, lpeg.C, lpeg.Cmt

local s, s1 = S " \t\r\n" ^ 0, S " \t\r\n" ^ 1
local equals, bar = s * "=" * s, s * "|" * s

-- A run of characters up to one of `stops`, going on wherever `other` matches.
local function run(stops, other)
  local span = (R " \255" + S "\t\r\n" - S(stops .. "\239")) ^ 0
  local not_ffff = "\239" * -("\191" * R "\190\191")
  return span * ((other and not_ffff + other or not_ffff) * span) ^ 0
end

local function up_to(stop)
  local first = stop:sub(1, 1)
  return run(first, first * -P(stop:sub(2)))
end

local function quoted(body) return '"' * body '"' * '"' + "'" * body "'" * "'" end
local function either_quote(body) return quoted(function() return body end) end

-- One character beyond ASCII, in ranges given as pairs of code points.
local function wide(ranges)
  return #R "\194\244" * Cmt(R "\194\244" * R "\128\191" ^ 1, function(_, _, char)
    local code = utf8.codepoint(char)
    for i = 1, #ranges, 2 do
      if ranges[i] <= code and code <= ranges[i + 1] then return true end
    end
  end)
end

local wide_start = wide {
  0xC0, 0xD6, 0xD8, 0xF6, 0xF8, 0x2FF, 0x370, 0x37D, 0x37F, 0x1FFF, 0x200C, 0x200D, 0x2070, 0x218F,
  0x2C00, 0x2FEF, 0x3001, 0xD7FF, 0xF900, 0xFDCF, 0xFDF0, 0xFFFD, 0x10000, 0xEFFFF,
}
local wide_char = wide_start + wide { 0xB7, 0xB7, 0x300, 0x36F, 0x203F, 0x2040 }
local letter = R("az", "AZ")
local ascii_char = letter + R "09" + S "_:-."
local name_char = ascii_char + wide_char
local name = (letter + S "_:" + wide_start) * ascii_char ^ 0 * (wide_char * ascii_char ^ 0) ^ 0

local reference = "&" * (name + "#x" * R("09", "af", "AF") ^ 1 + "#" * R "09" ^ 1) * ";"
local value = quoted(function(quote) return run("<&" .. quote, reference) end)
local text = run("<&]", reference + "]" * -P "]>")
local comment = "<!--" * up_to "--" * "-->"
local cdata = "<![CDATA[" * up_to "]]>" * "]]>"
local instruction = "<?" * -(S "xX" * S "mM" * S "lL" * -name_char) * name * (s1 * up_to "?>") ^ -1 * "?>"
local misc = s1 + comment + instruction

local declaration = "<?xml" * s1 * "version" * equals * either_quote("1." * R "09" ^ 1)
  * (s1 * "encoding" * equals * either_quote(letter * (ascii_char - ":") ^ 0)) ^ -1
  * (s1 * "standalone" * equals * either_quote(P "yes" + "no")) ^ -1 * s * "?>"

local public = quoted(function(quote)
  return (letter + R "09" + S " \r\n-'()+,./:=?;!*#@$_%" - quote) ^ 0
end)
local external = ("SYSTEM" + "PUBLIC" * s1 * public) * s1 * quoted(run)
local entity = quoted(function(quote) return run("%&" .. quote, reference) end)
local mixed = "(" * s * "#PCDATA" * ((bar * name) ^ 0 * s * ")*" + s * ")")
local particle = (name + V "group") * S "?*+" ^ -1
local kind = P "CDATA" + "IDREFS" + "IDREF" + "ID" + "ENTITY" + "ENTITIES" + "NMTOKENS" + "NMTOKEN"
  + "NOTATION" * s1 * "(" * s * name * (bar * name) ^ 0 * s * ")"
  + "(" * s * name_char ^ 1 * (bar * name_char ^ 1) ^ 0 * s * ")"
local default = P "#REQUIRED" + "#IMPLIED" + ("#FIXED" * s1) ^ -1 * value
local markup = misc + "%" * name * ";" + (
  "<!ELEMENT" * s1 * name * s1 * (P "EMPTY" + "ANY" + mixed + #P "(" * particle)
  + "<!ATTLIST" * s1 * name * (s1 * name * s1 * kind * s1 * default) ^ 0
  + "<!ENTITY" * s1 * "%" * s1 * name * s1 * (entity + external)
  + "<!ENTITY" * s1 * name * s1 * (entity + external * (s1 * "NDATA" * s1 * name) ^ -1)
  + "<!NOTATION" * s1 * name * s1 * (external + "PUBLIC" * s1 * public)
) * s * ">"
local doctype = "<!DOCTYPE" * s1 * name * (s1 * external) ^ -1 * s * ("[" * markup ^ 0 * "]" * s) ^ -1 * ">"

-- One call into Lua for each element, which is cheaper than a back reference.
local function tags_match(_, _, open, close) return not close or open == close end
local content = text * (-P "</" * (V "element" + comment + cdata + instruction) * text) ^ 0

return {
  recognise = P {
    declaration ^ -1 * misc ^ 0 * (doctype * misc ^ 0) ^ -1 * V "element" * misc ^ 0 * -1,
    element = "<" * Cmt(
      C(name) * (s1 * name * equals * value) ^ 0 * s * ("/>" + ">" * content * "</" * C(name) * s * ">"),
      tags_match
    ),
    group = "(" * s * particle * ((bar * particle) ^ 1 + (s * "," * s * particle) ^ 0) * s * ")",
  },
}
