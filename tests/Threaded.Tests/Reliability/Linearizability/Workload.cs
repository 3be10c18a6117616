namespace Threaded.Tests.Reliability.Linearizability;

/// <summary>One client's random operations on the three strings and three lists of a seed. Every value written is unique.</summary>
internal sealed class Workload(int seed, int client)
{
    private const string Moment = "0.002";

    private readonly Random _random = new(seed * 100 + client);
    private int _values;
    private bool _isWatching;

    public string[][][] NextPipeline() => [.. Enumerable.Range(0, _random.Next(1, 5)).Select(_ => NextOperation())];

    private string[][] NextOperation()
    {
        if (!_isWatching && _random.Next(12) == 0)
        {
            _isWatching = true;
            return [["WATCH", Keys(_random.Choose("text", "text", "list"))[0]]];
        }
        // KEYS makes it a transaction that takes the whole server.
        if (!_isWatching && _random.Next(10) == 0) return [["KEYS", Keys("text")[0]], ["MGET", .. Keys("text")], NextCommand()];
        if (_random.Next(_isWatching ? 2 : 8) != 0) return [NextCommand()];
        _isWatching = false;
        return [.. Enumerable.Range(0, _random.Next(2, 4)).Select(_ => NextCommand())];
    }

    private string[] NextCommand()
    {
        string[] texts = Keys("text"), lists = Keys("list");
        string value = $"{(char)('a' + client)}{++_values}";
        return _random.Choose<string[]>(
            ["GET", texts[0]], ["MGET", .. texts], ["MGET", .. texts], ["SET", texts[0], value], ["SET", texts[0], value, "PX", $"{_random.Next(1, 3)}"],
            ["MSET", texts[0], value, texts[1], value], ["APPEND", texts[0], value], ["DEL", texts[0], lists[0]], ["RENAME", texts[0], texts[1]],
            ["SWAP", texts[0], texts[1], _random.Choose("declared", "proven")], ["SWAP", texts[0], texts[1], "built"],
            ["PUSH", lists[0], value, _random.Choose("proven", "built")], ["LISTED", texts[0], "built"], ["BLPOP", .. lists, Moment],
            ["RPUSH", lists[0], value], ["RPUSH", lists[0], value], ["LRANGE", lists[0], "0", "-1"], ["BLPOP", lists[0], lists[1], Moment],
            ["BLMOVE", lists[0], lists[1], "LEFT", "RIGHT", Moment]);
    }

    private string[] Keys(string kind)
    {
        string[] keys = [.. Enumerable.Range(0, 3).Select(number => $"{kind}{number}:{seed}")];
        _random.Shuffle(keys);
        return keys;
    }
}
