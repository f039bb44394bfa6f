-- The syntax of TOML 1.0, over bytes that are known to be UTF-8.
local lpeg = require "lpeg"
local P, R, S, V = lpeg.P, lpeg.R, lpeg.S, lpeg.V

local s = S " \t" ^ 0
local newline = P "\n" + "\r\n"
local printable = R(" ~", "\128\255") + "\t"
local comment = "#" * printable ^ 0
local blank = S " \t\n" ^ 0
local gap = blank * (("\r\n" + comment * newline) * blank) ^ 0

local digit, hex = R "09", R("09", "af", "AF")
local hex4 = hex * hex * hex * hex
local escape = "\\" * (S '"\\bfnrt' + "u" * hex4 + "U" * hex4 * hex4)
local plain, raw = (printable - S '"\\') ^ 0, (printable - "'") ^ 0
local basic = '"' * plain * (escape * plain) ^ 0 * '"'
local literal = "'" * raw * "'"
local long_basic = '"""' * plain
  * ((newline + escape + "\\" * s * newline + '"' * -P '""') * plain) ^ 0 * '"""' * P '"' ^ -2
local long_literal = "'''" * raw * ((newline + "'" * -P "''") * raw) ^ 0 * "'''" * P "'" ^ -2

local function grouped(class) return class ^ 1 * ("_" * class ^ 1) ^ 0 end
local digits, sign = grouped(digit), S "+-"
local number = "0x" * grouped(hex) + "0o" * grouped(R "07") + "0b" * grouped(R "01")
  + sign ^ -1 * (("0" + digits) * ("." * digits) ^ -1 * (S "eE" * sign ^ -1 * digits) ^ -1 + "inf" + "nan")
local two = digit * digit
local time = two * ":" * two * ":" * two * ("." * digit ^ 1) ^ -1
local offset = S "Zz" + sign * two * ":" * two
local moment = two * two * "-" * two * "-" * two * (S "Tt " * time * offset ^ -1) ^ -1 + time

local part = (R("az", "AZ", "09") + S "_-") ^ 1 + basic + literal
local key = part * s * ("." * s * part * s) ^ 0
local header = "[[" * s * key * "]]" + "[" * s * key * "]"
local pair = key * "=" * s * V "value"
local line = s * (pair + header) ^ -1 * s * comment ^ -1
local item = V "value" * gap

return {
  recognise = P {
    line * (newline * line) ^ 0 * -1,
    value = long_basic + basic
      + "[" * gap * (item * ("," * gap * item) ^ 0 * ("," * gap) ^ -1) ^ -1 * "]"
      + long_literal + literal
      + "{" * s * (pair * s * ("," * s * pair * s) ^ 0) ^ -1 * "}"
      + "true" + "false" + moment + number,
  },
}
