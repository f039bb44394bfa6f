-- Serves one LPeg pattern over standard input and output. A request is a line, `COMMAND COUNT`;
-- an answer is a line. The host puts the function `grammar` and the string `job` before this text.
local lpeg = require "lpeg"
lpeg.setmaxstack(1000000)
local pattern, match = grammar()[job], lpeg.match
local text = ""
local commands = {}

function commands.text(length)
  text = length > 0 and io.read(length) or ""
  return "ok"
end

function commands.accepts()
  return match(pattern, text) and "yes" or "no"
end

function commands.captures()
  return table.concat(match(pattern, text), " ")
end

function commands.time(count)
  local start = os.clock()
  for _ = 1, count do
    match(pattern, text)
  end
  return os.clock() - start
end

for line in io.lines() do
  local command, count = line:match "(%a+) (%d+)"
  print(commands[command](tonumber(count)))
end
