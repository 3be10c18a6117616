using System.Collections.Immutable;

namespace Threaded.Tests.Reliability.Linearizability;

/// <summary>
/// One Redis on one thread, for a few commands. A list is kept as its elements joined by commas. Beside Redis's commands it has TICK,
/// which moves the clock, and SWAP, PUSH and LISTED, which stand for scripts of the kind that their last word names.
/// A blocking command takes effect at one instant: when it pops, or finds nothing.
/// </summary>
internal sealed class Model
{
    private ImmutableSortedDictionary<string, (string Value, long ExpiresAtMs)> _keys = ImmutableSortedDictionary.Create<string, (string, long)>(StringComparer.Ordinal);
    private ImmutableSortedDictionary<int, (string Key, bool IsTouched)> _watches = ImmutableSortedDictionary<int, (string, bool)>.Empty;
    private long _nowMs;

    public Model Copy() => (Model)MemberwiseClone();

    public override string ToString() => $"{_nowMs} {string.Concat(_keys)} {string.Concat(_watches)}";

    /// <summary>Runs one command, or several as a transaction, and returns the reply in its short form.</summary>
    public string Run(int client, string[][] commands)
    {
        if (commands is [["WATCH", var key]])
        {
            _watches = _watches.SetItem(client, (key, false));
            return "+OK";
        }
        if (commands is [var only]) return Run(only);
        bool isTouched = _watches.GetValueOrDefault(client).IsTouched;
        _watches = _watches.Remove(client);
        return isTouched ? "nil" : Array(commands.Select(Run));
    }

    private static string Array(IEnumerable<string> items) => $"[{string.Join(", ", items)}]";

    private string Run(string[] words)
    {
        switch (words)
        {
            case ["GET", var key]:
                return Get(key) ?? "nil";
            case ["MGET", .. var keys]:
                return Array(keys.Select(key => Get(key) ?? "nil"));
            case ["SET", var key, var value, "PX", var lifeMs]:
                Put(key, value, _nowMs + long.Parse(lifeMs));
                return "+OK";
            case ["MSET" or "SET", .. var pairs]:
                foreach (string[] pair in pairs.Chunk(2)) Put(pair[0], pair[1]);
                return "+OK";
            case ["APPEND", var key, var suffix]:
                Put(key, Get(key) + suffix, ExpiryOf(key));
                return $":{Get(key)!.Length}";
            case ["DEL", .. var keys]:
                return $":{keys.Count(Remove)}";
            case ["RENAME", var from, var to]:
                if (Get(from) is not { } renamed) return "-ERR no such key";
                Put(to, renamed, ExpiryOf(from));
                Remove(from);
                return "+OK";
            case ["SWAP", var first, var second, _]:
                (string one, string other) = (Get(first) ?? "none", Get(second) ?? "none");
                Put(first, other);
                Put(second, one);
                return Array([one, other]);
            case ["KEYS", var key]:
                return Array(Get(key) is null ? [] : [key]);
            case ["LISTED", var key, _]:
                return Get(key) is null ? ":0" : ":1";
            case ["RPUSH" or "PUSH", var key, var element, ..]:
                return $":{Push(key, element)}";
            case ["LRANGE", var key, "0", "-1"]:
                return Array(Elements(key));
            case ["BLPOP", .. var keys, _]:
                return keys.FirstOrDefault(_keys.ContainsKey) is { } ready ? Array([ready, Pop(ready)]) : "nil";
            case ["BLMOVE", var from, var to, "LEFT", "RIGHT", _]:
                if (Get(from) is null) return "nil";
                string moved = Pop(from);
                Push(to, moved);
                return moved;
            case ["TICK"]:
                _nowMs++;
                foreach (string key in _keys.Keys.Where(key => ExpiryOf(key) < _nowMs)) Remove(key);
                return "";
            default:
                throw new ArgumentException($"The model does not know {string.Join(' ', words)}.");
        }
    }

    private string? Get(string key) => _keys.GetValueOrDefault(key).Value;

    private long ExpiryOf(string key) => _keys.TryGetValue(key, out (string, long ExpiresAtMs) entry) ? entry.ExpiresAtMs : long.MaxValue;

    private string[] Elements(string key) => Get(key)?.Split(',') ?? [];

    private int Push(string key, string element)
    {
        Put(key, string.Join(',', [.. Elements(key), element]));
        return Elements(key).Length;
    }

    private string Pop(string key)
    {
        string[] elements = Elements(key);
        if (elements.Length == 1) Remove(key);
        else Put(key, string.Join(',', elements[1..]));
        return elements[0];
    }

    private void Put(string key, string value, long expiresAtMs = long.MaxValue)
    {
        _keys = _keys.SetItem(key, (value, expiresAtMs));
        Touch(key);
    }

    private bool Remove(string key)
    {
        if (!_keys.ContainsKey(key)) return false;
        _keys = _keys.Remove(key);
        Touch(key);
        return true;
    }

    private void Touch(string key)
    {
        foreach (int client in _watches.Keys.Where(client => _watches[client].Key == key)) _watches = _watches.SetItem(client, (key, true));
    }
}
