--- A cache that forgets the least recently used entry.
-- @module cache
local type, error, pairs, select = type, error, pairs, select
local clock = os.clock
local cache = {}

local function check(position, value, wanted)
    if type(value) ~= wanted then
        error('argument ' .. position .. ' must be a ' .. wanted, 3)
    end
    return value
end

local function unlink(node)
    node.before.after = node.after
    node.after.before = node.before
end

local function link(head, node)
    node.before, node.after = head, head.after
    head.after.before = node
    head.after = node
end

--- Makes an empty cache.
-- @param limit the most entries that it keeps
-- @return the cache
function cache.new(limit)
    check(1, limit, 'number')
    local head = {}
    head.before, head.after = head, head
    return { head = head, nodes = {}, count = 0, limit = limit }
end

--- Looks a key up, and marks it as used.
function cache.get(self, key)
    local node = self.nodes[key]
    if node == nil then return end
    if node.expires and node.expires < clock() then
        return cache.drop(self, key)
    end
    unlink(node)
    link(self.head, node)
    return node.value
end

function cache.drop(self, key)
    local node = self.nodes[key]
    if node then
        unlink(node)
        self.nodes[key] = nil
        self.count = self.count - 1
    end
end

function cache.set(self, key, value, seconds)
    cache.drop(self, key)
    while self.count >= self.limit do
        cache.drop(self, self.head.before.key)
    end
    local node = { key = key, value = value }
    if seconds then node.expires = clock() + seconds end
    link(self.head, node)
    self.nodes[key] = node
    self.count = self.count + 1
end

--- Wraps a function so that it remembers its results.
function cache.wrap(fn, limit)
    local results = cache.new(limit or 100)
    return function(...)
        local key = ""
        for i = 1, select("#", ...) do
            key = key .. tostring((select(i, ...))):gsub("|", "||") .. "|"
        end
        local value = cache.get(results, key)
        if not value then
            value = fn(...)
            cache.set(results, key, value)
        end
        return value
    end
end

return cache
