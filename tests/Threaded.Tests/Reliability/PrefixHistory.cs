using Threaded.Tests.Support;

namespace Threaded.Tests.Reliability;

/// <summary>
/// Makes up a primary's transactions, and keeps the state after each. Every read of a replica must equal one of those states, and
/// none may be older than a read that had ended before it began.
/// </summary>
internal sealed class PrefixHistory
{
    public static readonly string[] Keys = [.. Enumerable.Range(0, 200).Select(index => $"key:{index}")];

    private readonly Lock _lock = new();
    private readonly Random _random;
    private readonly long?[] _values = new long?[Keys.Length];
    private readonly List<State> _states = [new(0, 0, 0)];
    private readonly HashSet<int> _seen = [];
    private State _state;
    private int _latestSeen;

    public PrefixHistory(int seed) => _random = new Random(seed);

    /// <summary>The longest prefix that a reader has seen. Take it before a read, and pass it to the check.</summary>
    public int LatestSeen => Volatile.Read(ref _latestSeen);

    public int PrefixesSeen
    {
        get
        {
            lock (_lock) return _seen.Count;
        }
    }

    /// <summary>The next transactions' commands, for a primary or as its stream.</summary>
    public List<object[]> Extend(int transactions)
    {
        List<object[]> commands = [];
        lock (_lock)
        {
            for (int count = 0; count < transactions; count++)
            {
                object[][] unit = NextTransaction();
                commands.AddRange(unit);
                _states.Add(_state = _state with { Offset = _state.Offset + unit.Sum(command => RespClient.Encode(command).Length) });
            }
        }
        return commands;
    }

    /// <summary>The offset after the last transaction that is whole in the first <paramref name="bytes"/> of the stream.</summary>
    public long WholeOffsetWithin(long bytes) => _states.Last(state => state.Offset <= bytes).Offset;

    /// <summary>Checks a replica that stands still against the state at exactly this offset.</summary>
    public void ExpectAt(long offset, RespClient replica)
    {
        var found = new State(DigestOf(replica.Call(["MGET", .. Keys]).Items), replica.Call("DBSIZE").Integer, offset);
        Assert.Equal(_states.Find(state => state.Offset == offset), found);
    }

    /// <param name="values">Those of <see cref="Keys"/>, or null if only the size was read.</param>
    public void Check(int seenBefore, IEnumerable<Reply>? values, long? size) => Check(seenBefore, values is null ? null : DigestOf(values), size);

    private static long DigestOf(int key, long? value) => value is null ? 0 : HashCode.Combine(key, value) * (1L << 20) + HashCode.Combine(value, key);

    private static long DigestOf(IEnumerable<Reply> values) => values.Select((value, key) => DigestOf(key, value.IsNull ? null : long.Parse(value.Text))).Sum();

    private void Check(int seenBefore, long? digest, long? size)
    {
        bool Matches(State state) => state.Digest == (digest ?? state.Digest) && state.Size == (size ?? state.Size);

        lock (_lock)
        {
            int prefix = _states.FindIndex(seenBefore, Matches);
            if (prefix < 0)
            {
                int older = _states.FindLastIndex(Matches);
                Assert.Fail(older < 0 ? "A read matches no prefix of whole transactions." : $"A read went back from prefix {seenBefore} to {older}.");
            }
            _seen.Add(prefix);
            _latestSeen = Math.Max(_latestSeen, prefix);
        }
    }

    // Keys outside Keys come in pairs, so the size is odd only in the middle of a transaction.
    private object[][] NextTransaction()
    {
        int number = _states.Count, first = _random.Next(Keys.Length), second = (first + 1 + _random.Next(Keys.Length - 1)) % Keys.Length;
        if (number == 1) return [["MSET", .. Enumerable.Range(0, Keys.Length).SelectMany(key => Set(key, 0)[1..])]];
        return _random.Next(100) switch
        {
            0 => [["MSET", .. Set(first, number)[1..], .. Set(second, number)[1..]]],
            1 => [["MULTI"], Rename(first, second), Set(first, number), ["EXEC"]],
            2 => [["MULTI"], Delete(first), Add(second, number), Set(first, number), ["EXEC"]],
            < 15 => [["MULTI"], SetOther($"left:{number}"), Add(first, number), Add(second, -number), SetOther($"right:{number}"), ["EXEC"]],
            < 50 => [Add(first, number)],
            _ => [Set(first, number)],
        };
    }

    private object[] Set(int key, long value) => Change(key, value, ["SET", Keys[key], value]);

    private object[] Add(int key, long amount) => Change(key, _values[key] + amount, ["INCRBY", Keys[key], amount]);

    private object[] Delete(int key) => Change(key, null, ["DEL", Keys[key]]);

    private object[] Rename(int from, int to)
    {
        Set(to, _values[from]!.Value);
        return Change(from, null, ["RENAME", Keys[from], Keys[to]]);
    }

    private object[] SetOther(string name)
    {
        _state = _state with { Size = _state.Size + 1 };
        return ["SET", name, "value"];
    }

    private object[] Change(int key, long? value, object[] command)
    {
        int added = (value is null ? 0 : 1) - (_values[key] is null ? 0 : 1);
        _state = _state with { Digest = _state.Digest - DigestOf(key, _values[key]) + DigestOf(key, value), Size = _state.Size + added };
        _values[key] = value;
        return command;
    }

    private readonly record struct State(long Digest, long Size, long Offset);
}
