-- The syntax of Lua 5.4. Every token takes the space after it. Operators are a flat list, and no
-- prefix expression is read twice.
local lpeg = require "lpeg"
local P, R, S, V, C, Cmt = lpeg.P, lpeg.R, lpeg.S, lpeg.V, lpeg.C, lpeg.Cmt

local digit, hex = R "09", R("09", "af", "AF")
local letter = R("az", "AZ") + "_"
local word = letter + digit

local long = "[" * Cmt(C(P "=" ^ 0) * "[", function(text, at, level)
  local _, last = text:find("]" .. level .. "]", at, true)
  return last and last + 1
end)
local blanks = (R "\t\r" + " ") ^ 0
local comment = "--" * (long + -("[" * P "=" ^ 0 * "[") * (1 - S "\r\n") ^ 0)
local s = blanks * (#P "-" * V "comment" * blanks) ^ 0

local function T(token) return token * s end
local function K(keyword) return keyword * -word * s end

-- Grouped by first letter, so that a name is tested against few of them.
local keyword = "e" * ("nd" + "lse" * P "if" ^ -1) + "i" * S "fn" + "t" * (P "hen" + "rue")
  + "f" * (P "unction" + "or" + "alse") + "re" * (P "turn" + "peat") + "n" * (P "ot" + "il")
  + "local" + "and" + "or" + "do" + "while" + "break" + "until" + "goto"

local exponent = S "+-" ^ -1 * digit ^ 1
local number = (
  "0" * S "xX" * (hex ^ 1 * ("." * hex ^ 0) ^ -1 + "." * hex ^ 1) * (S "pP" * exponent) ^ -1
  + (digit ^ 1 * ("." * digit ^ 0) ^ -1 + "." * digit ^ 1) * (S "eE" * exponent) ^ -1
) * -(word + ".")

local escape = "\\" * (
  S "abfnrtv\\\"'" + "\r\n" + "\n\r" + S "\r\n" + "z" * blanks + "x" * hex * hex + "u{" * hex ^ 1 * "}"
  + R "01" * digit * digit + "2" * (R "04" * digit + "5" * R "05") + digit * digit ^ -1 * -digit
)
local function short(quote)
  local plain = (1 - S("\\\r\n" .. quote)) ^ 0
  return quote * plain * (escape * plain) ^ 0 * quote
end

local name, expr, block, body = V "name", V "expr", V "block", V "body"
local index, call, tail, string, table = V "index", V "call", V "tail", V "string", V "table"
local comma, assign, separator = T ",", T("=" * -P "="), T(S ",;")
local list = expr * (comma * expr) ^ 0
local parens = T "(" * expr * T ")"
local bracket = T("[" * -S "[=") * expr * T "]"
local binary = T(S "+-*%^&|" + "==" + ".." * -P "." + "~" * P "=" ^ -1 + "<" * S "<=" ^ -1
  + ">" * S ">=" ^ -1 + "/" * P "/" ^ -1) + K(P "and" + "or")
local field = ((name + bracket) * assign) ^ -1 * expr
local variable = (name + parens * call ^ 0 * index) * (call ^ 0 * index) ^ 0
local assignment = (comma * variable) ^ 0 * assign * list
local declared = name * (T "<" * T(P "const" + "close") * T(">" * -P "=")) ^ -1
local branch = expr * K "then" * block
local do_block = K "do" * block * K "end"

return {
  recognise = P {
    ("#" * (1 - P "\n") ^ 0) ^ -1 * s * block * -1,
    block = V "statement" ^ 0 * (K "return" * list ^ -1 * T ";" ^ -1) ^ -1,
    statement = K "local" * (K "function" * name * body + declared * (comma * declared) ^ 0 * (assign * list) ^ -1)
      + K "if" * branch * (K "elseif" * branch) ^ 0 * (K "else" * block) ^ -1 * K "end"
      + K "function" * name * (T "." * name) ^ 0 * (T ":" * name) ^ -1 * body
      + K "for" * name
        * (assign * expr * comma * expr * (comma * expr) ^ -1 + (comma * name) ^ 0 * K "in" * list) * do_block
      + name * (tail + assignment)
      + K "while" * expr * do_block
      + do_block
      + K "repeat" * block * K "until" * expr
      + K "break"
      + K "goto" * name
      + T "::" * name * T "::"
      + T ";"
      + parens * tail,
    tail = index * (tail + assignment) + call * tail ^ -1,
    body = T "(" * (name * (comma * name) ^ 0 * (comma * T "...") ^ -1 + T "...") ^ -1 * T ")" * block * K "end",
    expr = V "operand" * (binary * V "operand") ^ 0,
    operand = (name + parens) * (index + call) ^ 0 + string + T(number) + table
      + K(P "nil" + "true" + "false") + K "function" * body + T "..." + (K "not" + T(S "#-~")) * V "operand",
    index = T "." * name + bracket,
    call = (T ":" * name) ^ -1 * (T "(" * list ^ -1 * T ")" + string + table),
    table = T "{" * (field * (separator * field) ^ 0 * separator ^ -1) ^ -1 * T "}",
    name = T(-(keyword * -word) * letter * word ^ 0),
    string = T(short "'" + short '"' + long),
    comment = comment,
  },
}
