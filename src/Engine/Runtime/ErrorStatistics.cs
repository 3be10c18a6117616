namespace Threaded.Engine.Runtime;

/// <summary>Counts error replies by their code. Safe from any thread.</summary>
internal sealed class ErrorStatistics
{
    /// <summary>Scripts can invent codes, so beyond this many the counts by code are given up until the next reset.</summary>
    private const int MaxCodes = 128;
    private const int LongestCode = 32;
    private const string DisabledCode = "ERRORSTATS_DISABLED";

    private readonly Lock _lock = new();
    private readonly SortedDictionary<string, long> _byCode = new(StringComparer.Ordinal);
    private bool _isDisabled;

    public ErrorStatistics() => Count = Add;

    /// <summary>For <see cref="RespWriter.ErrorWritten"/>.</summary>
    public Action<ReadOnlySpan<byte>> Count { get; }

    /// <summary>Gets the codes when the counts by code are given up.</summary>
    public Action<string[]>? GivenUp { get; set; }

    public long Total { get; private set; }

    public KeyValuePair<string, long>[] ByCode()
    {
        lock (_lock) return [.. _byCode];
    }

    public void Reset()
    {
        lock (_lock)
        {
            _byCode.Clear();
            _isDisabled = false;
            Total = 0;
        }
    }

    private void Add(ReadOnlySpan<byte> message)
    {
        int space = message[..Math.Min(message.Length, LongestCode)].IndexOf((byte)' ');
        string code = space > 0 ? ByteText.Decode(message[..space]) : "ERR";
        lock (_lock)
        {
            Total++;
            if (_isDisabled) return;
            if (_byCode.Count == MaxCodes && !_byCode.ContainsKey(code))
            {
                GivenUp?.Invoke([.. _byCode.Keys]);
                _byCode.Clear();
                _isDisabled = true;
                code = DisabledCode;
            }
            _byCode[code] = _byCode.GetValueOrDefault(code) + 1;
        }
    }
}
