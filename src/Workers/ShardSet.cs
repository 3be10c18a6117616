using System.Numerics;
using System.Runtime.CompilerServices;

namespace Threaded.Workers;

/// <summary>A set of shard numbers, enumerated in ascending order: the order in which turns must be taken.</summary>
internal struct ShardSet
{
    public const int MaxShards = 256;
    public const int WordBits = 64, WordCount = MaxShards / WordBits;

    private Words _words;

    public readonly bool IsEmpty => (_words[0] | _words[1] | _words[2] | _words[3]) == 0;

    public readonly int Count =>
        BitOperations.PopCount(_words[0]) + BitOperations.PopCount(_words[1]) + BitOperations.PopCount(_words[2]) + BitOperations.PopCount(_words[3]);

    /// <summary>For hot loops. Enumerating copies the whole set, which stalls the core if one word has just been written.</summary>
    public readonly ulong WordAt(int index) => _words[index];

    public static ShardSet Of(int shard)
    {
        ShardSet set = default;
        set.Add(shard);
        return set;
    }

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
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly bool Contains(int shard) => (_words[shard >> 6] & 1UL << shard) != 0;

    public readonly bool Contains(in ShardSet other) => other.Except(this).IsEmpty;

    public readonly ShardSet Except(in ShardSet other)
    {
        ShardSet rest = this;
        for (int word = 0; word < WordCount; word++) rest._words[word] &= ~other._words[word];
        return rest;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Remove(int shard) => _words[shard >> 6] &= ~(1UL << shard);

    public readonly Enumerator GetEnumerator() => new(this);

    [InlineArray(WordCount)]
    private struct Words
    {
        private ulong _first;
    }

    public struct Enumerator(ShardSet set)
    {
        private ShardSet _rest = set;
        private int _word;

        public int Current { readonly get; private set; }

        public bool MoveNext()
        {
            for (; _word < WordCount; _word++)
            {
                ref ulong bits = ref _rest._words[_word];
                if (bits == 0) continue;
                Current = _word * 64 + BitOperations.TrailingZeroCount(bits);
                bits &= bits - 1;
                return true;
            }
            return false;
        }
    }
}
