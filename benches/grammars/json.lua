-- JSON. The tree is one flat table: a name and a position where a node opens, and a position
-- where it closes. That is faster than a table for each node.
local lpeg = require "lpeg"
local P, R, S, V, Cc, Cp, Ct = lpeg.P, lpeg.R, lpeg.S, lpeg.V, lpeg.Cc, lpeg.Cp, lpeg.Ct

local s = S " \t\r\n" ^ 0
local digits = R "09" ^ 1
local hex = R("09", "af", "AF")
local plain = (R " \255" - S '"\\') ^ 0
local string = '"' * plain * ("\\" * (S '"\\/bfnrt' + "u" * hex * hex * hex * hex) * plain) ^ 0 * '"'
local number = P "-" ^ -1 * ("0" + digits) * ("." * digits) ^ -1 * (S "eE" * S "+-" ^ -1 * digits) ^ -1

local function json(node)
  local member = node("member", node("string", string) * s * ":" * s * V "value") * s
  local item = V "value" * s
  local value = P {
    "value",
    value = node("string", string)
      + node("number", number)
      + node("object", "{" * s * (member * ("," * s * member) ^ 0) ^ -1 * "}")
      + node("array", "[" * s * (item * ("," * s * item) ^ 0) ^ -1 * "]")
      + node("null", "null")
      + node("true", "true")
      + node("false", "false"),
  }
  return node("json", s * value * s) * -1
end

return {
  recognise = json(function(_, body) return P(body) end),
  tree = Ct(json(function(name, body) return Cc(name) * Cp() * body * Cp() end)),
}
