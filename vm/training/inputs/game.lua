-- A small tile game: a grid, a path finder and a saved score table.
local floor, abs = math.floor, math.abs
local insert, remove, concat = table.insert, table.remove, table.concat
local events = require 'game.events'

local Grid = {}
Grid.__index = Grid

local DIRECTIONS = { { x = 1, y = 0 }, { x = -1, y = 0 }, { x = 0, y = 1 }, { x = 0, y = -1 } }
local COSTS = { grass = 1, sand = 2.5, water = false, ["deep water"] = false }

--- Makes a grid from rows of text.
-- Each character is looked up in the legend.
-- Unknown characters are an error.
function Grid.new(rows, legend)
  local self = setmetatable({ cells = {}, height = #rows }, Grid)
  for y, row in ipairs(rows) do
    local cells = {}
    for x = 1, #row do
      local kind = legend[row:sub(x, x)]
      if not kind then
        error(("unknown tile at %d, %d"):format(x, y), 2)
      end
      cells[x] = kind
    end
    self.cells[y] = cells
  end
  return self
end

function Grid:cost(x, y)
  local row = self.cells[y]
  return row and COSTS[row[x]] or nil
end

local function distance(a, b)
  return abs(a.x - b.x) + abs(a.y - b.y)
end

local function key(point) return point.x .. ':' .. point.y end

--[[ Finds a cheapest path.
     Returns nil and a message if there is none. ]]
function Grid:path(start, goal)
  local open, best, parent = { start }, { [key(start)] = 0 }, {}
  while #open > 0 do
    -- The queue is short, so sorting it is cheap.
    table.sort(open, function(a, b)
      return best[key(a)] + distance(a, goal) > best[key(b)] + distance(b, goal)
    end)
    local current = remove(open)
    if current.x == goal.x and current.y == goal.y then
      local steps = {}
      repeat
        insert(steps, 1, current)
        current = parent[key(current)]
      until current == nil
      return steps
    end
    for _, step in pairs(DIRECTIONS) do
      local there = { x = current.x + step.x, y = current.y + step.y }
      local cost, name = self:cost(there.x, there.y), key(there)
      if cost and (not best[name] or best[key(current)] + cost < best[name]) then
        best[name], parent[name] = best[key(current)] + cost, current
        open[#open + 1] = there
      end
    end
  end
  return nil, "no path"
end

-- Writes a value so that `load` can read it back.
local function serialize(value, indent)
  local kind = type(value)
  indent = indent or ''
  if kind == 'string' then
    return string.format('%q', value)
  elseif kind ~= 'table' then
    return tostring(value)
  else
    local parts = {}
    for name, item in pairs(value) do
      insert(parts, indent .. name .. ' = ' .. serialize(item, indent .. '  '))
    end
    return "{\n" .. concat(parts, ",\n") .. "\n}"
  end
end

local function save(path, scores, ...)
  local file, problem = io.open(path, 'w')
  if not file then return false, problem end
  file:write('return ', serialize(scores), ...)
  file:close()
  events.emit('saved', path)
  return true
end

events.on('finish', function(player, seconds)
  local bonus = floor(1000 / (seconds + 1)) * 10
  if player.score then
    player.score = player.score + bonus
  end
  assert(save(player.profile, player))
end)

return { Grid = Grid, save = save, version = 0x0102 }
