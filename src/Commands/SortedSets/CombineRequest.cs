using System.Buffers;

namespace Threaded.Commands.SortedSets;

[Flags]
internal enum CombineOptions
{
    None = 0,

    /// <summary>WEIGHTS and AGGREGATE.</summary>
    Scoring = 1 << 0,
    WithScores = 1 << 1,
    Limit = 1 << 2,
}

/// <summary>The keys and options of ZUNION and its relatives.</summary>
internal ref struct CombineRequest
{
    private Operand[]? _rented;
    private Span<Operand> _operands;
    private Aggregate _aggregate;
    private long _limit;

    public bool WithScores { get; private set; }

    public readonly long Limit => _limit == 0 ? long.MaxValue : _limit;

    public readonly Combination Combination => new(_operands, _aggregate);

    /// <summary>Reads from the number of keys on. As in Redis, the keys' types are checked before the options.</summary>
    public bool TryRead(scoped ref Call call, int countIndex, CombineOptions allowed)
    {
        if (!call.TryInteger(countIndex, out long count)) return false;
        if (count < 1) return call.Fail($"ERR at least 1 input key is needed for '{call.Command.Name}' command");
        if (count >= call.Args.Count - countIndex) return call.Fail(Errors.Syntax);

        _rented = ArrayPool<Operand>.Shared.Rent((int)count);
        _operands = _rented.AsSpan(0, (int)count);
        int index = countIndex + 1;
        foreach (ref Operand operand in _operands)
        {
            Record record = call.Keyspace.Read(call.Key(index));
            if (record is { Exists: true, Kind: not (ValueKind.SortedSet or ValueKind.Set) }) return call.Fail(Errors.WrongType);
            operand = new Operand(record, index++);
        }
        for (; index < call.Args.Count; index++)
        {
            if (!TryReadOption(ref call, ref index, allowed)) return false;
        }
        return true;
    }

    public readonly void Dispose()
    {
        if (_rented is not null) ArrayPool<Operand>.Shared.Return(_rented);
    }

    private bool TryReadOption(scoped ref Call call, scoped ref int index, CombineOptions allowed)
    {
        ReadOnlySpan<byte> option = call.Args[index];
        int following = call.Args.Count - 1 - index;
        if (allowed.HasFlag(CombineOptions.Scoring) && option.Is("WEIGHTS"u8) && following >= _operands.Length)
        {
            foreach (ref Operand operand in _operands)
            {
                if (!call.TryDouble(++index, out double weight, "ERR weight value is not a float"u8)) return false;
                operand.Weight = weight;
            }
            return true;
        }
        if (allowed.HasFlag(CombineOptions.Scoring) && option.Is("AGGREGATE"u8) && following > 0)
        {
            ReadOnlySpan<byte> name = call.Args[++index];
            _aggregate = name.Is("MIN"u8) ? Aggregate.Min : name.Is("MAX"u8) ? Aggregate.Max : Aggregate.Sum;
            return _aggregate != Aggregate.Sum || name.Is("SUM"u8) || call.Fail(Errors.Syntax);
        }
        if (allowed.HasFlag(CombineOptions.Limit) && option.Is("LIMIT"u8) && following > 0)
        {
            return call.TryInteger(++index, 0, long.MaxValue, out _limit, "ERR LIMIT can't be negative"u8);
        }
        WithScores = allowed.HasFlag(CombineOptions.WithScores) && option.Is("WITHSCORES"u8);
        return WithScores || call.Fail(Errors.Syntax);
    }
}
