-- RFC 4180, with any text in a field and LF as well as CRLF.
local lpeg = require "lpeg"
local P, S = lpeg.P, lpeg.S

local field = ('"' * (1 - P '"') ^ 0 * '"') ^ 1 + (1 - S ',"\r\n') ^ 0
local record = field * ("," * field) ^ 0

return { recognise = record * ((P "\n" + "\r\n") * record) ^ 0 * -1 }
