using System.Numerics;
using System.Runtime.CompilerServices;

namespace Threaded.Workers;

/// <summary>What a job can hold besides shards.</summary>
[Flags]
internal enum TurnScope
{
    None = 0,

    /// <summary>Nobody has the whole server meanwhile. Holding any shard implies it.</summary>
    Report = 1,

    /// <summary>The <see cref="ScriptTurn"/>.</summary>
    Script = 2,

    /// <summary>No other job runs, except those that hold nothing.</summary>
    WholeServer = 4,
}

/// <summary>What a job holds or wants: shard numbers, enumerated in ascending order, and a <see cref="TurnScope"/>.</summary>
internal struct ShardSet
{
    public const int MaxShards = 256;
    private const int WordBits = 64, WordCount = MaxShards / WordBits;

    private Words _words;

    public TurnScope Scope { readonly get; private set; }

    public readonly bool IsEmpty => (_words[0] | _words[1] | _words[2] | _words[3] | (uint)Scope) == 0;

    public readonly int Count =>
        BitOperations.PopCount(_words[0]) + BitOperations.PopCount(_words[1]) + BitOperations.PopCount(_words[2]) + BitOperations.PopCount(_words[3]);

    public static ShardSet Of(int shard)
    {
        ShardSet set = default;
        set.Add(shard);
        return set;
    }

    public static ShardSet Of(TurnScope scope) => new() { Scope = scope };

    public static ShardSet FirstN(int count)
    {
        ShardSet set = default;
        for (int shard = 0; shard < count; shard++) set.Add(shard);
        return set;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(int shard) => _words[shard >> 6] |= 1UL << shard;

    public void Add(in ShardSet other)
    {
        for (int word = 0; word < WordCount; word++) _words[word] |= other._words[word];
        Scope |= other.Scope;
    }

    public void Add(TurnScope scope) => Scope |= scope;

    public void Remove(TurnScope scope) => Scope &= ~scope;

    public readonly bool Has(TurnScope scope) => (Scope & scope) != 0;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly bool Contains(int shard) => (_words[shard >> 6] & 1UL << shard) != 0;

    public readonly bool Contains(in ShardSet other) => other.Except(this).IsEmpty;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly ShardSet Except(in ShardSet other)
    {
        // Word by word, since copying the whole set stalls the core if one word has just been written.
        Unsafe.SkipInit(out ShardSet rest);
        rest._words[0] = _words[0] & ~other._words[0];
        rest._words[1] = _words[1] & ~other._words[1];
        rest._words[2] = _words[2] & ~other._words[2];
        rest._words[3] = _words[3] & ~other._words[3];
        rest.Scope = Scope & ~other.Scope;
        return rest;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Remove(int shard) => _words[shard >> 6] &= ~(1UL << shard);

    public readonly Enumerator GetEnumerator() => new(_words[0], _words[1], _words[2], _words[3]);

    [InlineArray(WordCount)]
    private struct Words
    {
        private ulong _first;
    }

    /// <summary>It has its own copy, so the set may change meanwhile.</summary>
    public struct Enumerator(ulong first, ulong second, ulong third, ulong fourth)
    {
        private ulong _bits = first, _next = second, _afterNext = third, _last = fourth;
        private int _firstShardOfBits;

        public int Current { readonly get; private set; }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public bool MoveNext()
        {
            while (_bits == 0)
            {
                if ((_next | _afterNext | _last) == 0) return false;
                (_bits, _next, _afterNext, _last) = (_next, _afterNext, _last, 0);
                _firstShardOfBits += WordBits;
            }
            Current = _firstShardOfBits + BitOperations.TrailingZeroCount(_bits);
            _bits &= _bits - 1;
            return true;
        }
    }
}
