-- Bayes' lessons: a hash of id to record, a list of the latest changes, and a
-- hash with the journal's name, its last number and the format.
local lessons, journal, head = KEYS[1], KEYS[2], KEYS[3]
local kind, format = ARGV[1], ARGV[2]
local stored = redis.call('HMGET', head, 'name', 'number', 'format')
local name, number = stored[1], tonumber(stored[2] or 0)
if stored[3] and stored[3] ~= format then
  return redis.error_reply('the lessons have format ' .. stored[3] .. ' and this chkmail reads format ' .. format)
end

-- A record comes after a "+", so that "" can stand for none.
if kind == 'swap' then
  local made, first = {}, number
  for i = 5, #ARGV, 4 do
    local id, old, new = ARGV[i], ARGV[i + 1], ARGV[i + 2]
    local present = redis.call('HGET', lessons, id)
    local matches = old == (present and '+' .. present or '')
    if matches then
      number = number + 1
      redis.call('RPUSH', journal, ARGV[i + 3])
      if new == '' then redis.call('HDEL', lessons, id) else redis.call('HSET', lessons, id, string.sub(new, 2)) end
    end
    made[#made + 1] = matches and 1 or 0
  end
  if number > first then
    redis.call('HSET', head, 'name', name or ARGV[3], 'number', number, 'format', format)
    redis.call('LTRIM', journal, -ARGV[4], -1)
  end
  return made
end

-- A restart or a failover may lose the last changes and give their numbers to
-- others. So the server's identity is part of the name, and followers start over.
local info = redis.pcall('INFO', 'server')
local server = type(info) == 'string' and string.match(info, 'run_id:(%x+)') or ''
local behind, most, changes = number - ARGV[3], tonumber(ARGV[4]), {}
if behind > 0 and most > 0 and behind <= redis.call('LLEN', journal) then
  changes = redis.call('LRANGE', journal, -behind, math.min(most - behind, 0) - 1)
end
table.insert(changes, 1, (name and name .. server or '') .. ' ' .. number)
return changes
