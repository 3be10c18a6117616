-- Runs the chunk in ARGV[1] and spells out everything that it returns or raises.
local function show(value, depth)
  local kind = type(value)
  if kind == 'string' then return '"' .. value:gsub('[^ -~]', function(c) return '\\' .. c:byte() end) .. '"' end
  if kind == 'number' then return string.format('%.17g', value) end
  if kind == 'nil' or kind == 'boolean' then return tostring(value) end
  if kind ~= 'table' or depth > 6 then return kind end
  local fields = {}
  for key, field in pairs(value) do fields[#fields + 1] = show(key, depth + 1) .. '=' .. show(field, depth + 1) end
  table.sort(fields)
  return '{' .. table.concat(fields, ',') .. '}'
end

local function showAll(...)
  local values = {}
  for i = 1, select('#', ...) do values[i] = show(select(i, ...), 0) end
  return table.concat(values, ' ')
end

local chunk, problem = loadstring(ARGV[1], '=case')
return chunk and showAll(pcall(chunk)) or showAll(problem)
