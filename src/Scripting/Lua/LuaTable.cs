using System.Numerics;
using System.Runtime.CompilerServices;

namespace Threaded.Scripting.Lua;

/// <summary>
/// An array part for the keys 1 to n, and a hash part that iterates in insertion order. The array part is sized by Lua's
/// published rule (the largest power of two that is more than half full), because the length of a table with holes depends on it.
/// Every access here is raw: metatables and <see cref="IsReadOnly"/> are the caller's business.
/// </summary>
internal sealed class LuaTable : LuaObject
{
    private const int MaxSizeBits = 26;
    private const int LongestScan = 8;

    private LuaValue[] _items;
    private Entry[] _entries = [];
    private int[]? _buckets;
    private int _entryCount;

    public LuaTable(int items = 0, int fields = 0)
    {
        _items = items == 0 ? [] : new LuaValue[items];
        if (fields > 0) AllocateEntries(fields);
    }

    /// <summary>A removed entry keeps its key until the next resize, so that a traversal can go on from it.</summary>
    public struct Entry
    {
        public LuaValue Key;
        public LuaValue Value;
        public int NextPlusOne;
    }

    public LuaTable? Metatable { get; set; }

    public bool IsReadOnly { get; set; }

    public LuaValue[] Items => _items;

    public Span<Entry> Entries => _entries.AsSpan(0, _entryCount);

    /// <summary>How many slots a traversal looks at.</summary>
    public int Capacity => _items.Length + _entryCount;

    public long Size => 64 + HeapMeter.SizeOf(_items.Length, Unsafe.SizeOf<LuaValue>())
        + HeapMeter.SizeOf(_entries.Length, Unsafe.SizeOf<Entry>()) + HeapMeter.SizeOf(_buckets?.Length ?? 0, sizeof(int));

    /// <summary>An index that holds a value and is followed by nil, or zero.</summary>
    public int Length
    {
        get
        {
            long present = 0, absent = _items.Length;
            if (absent == 0 || !_items[absent - 1].IsNil)
            {
                if (_entryCount == 0) return _items.Length;
                for (present = absent++; !Get(absent).IsNil; absent *= 2)
                {
                    present = absent;
                    if (absent > int.MaxValue / 2) return CountFromOne();
                }
            }
            while (absent - present > 1)
            {
                long middle = (present + absent) / 2;
                if (Get(middle).IsNil) absent = middle;
                else present = middle;
            }
            return (int)present;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public LuaValue Get(long index) => (ulong)(index - 1) < (ulong)_items.Length ? _items[index - 1] : GetField((double)index);

    public LuaValue Get(in LuaValue key) => TryItemIndex(key, out int index) ? _items[index] : GetField(key.AsKey());

    /// <summary>Looks in the hash part for a key that is already in its <see cref="LuaValue.AsKey"/> form.</summary>
    public LuaValue GetField(in LuaValue key) => Find(key) is >= 0 and var found ? _entries[found].Value : default;

    public void Set(long index, in LuaValue value)
    {
        if ((ulong)(index - 1) < (ulong)_items.Length) _items[index - 1] = value;
        else SetField((double)index, value);
    }

    /// <summary>The key must be neither nil nor NaN.</summary>
    public void Set(in LuaValue key, in LuaValue value)
    {
        if (TryItemIndex(key, out int index)) _items[index] = value;
        else SetField(key.AsKey(), value);
    }

    public void Set(string name, in LuaValue value) => SetField(LuaValue.Of(name), value);

    public void Define(string name, NativeBody body) => Set(name, new NativeFunction(body));

    /// <summary>Makes this table read-only, with every table that it leads to.</summary>
    public void Freeze()
    {
        if (IsReadOnly) return;
        IsReadOnly = true;
        Metatable?.Freeze();
        for (int cursor = 0; Next(ref cursor, out _, out LuaValue value);)
        {
            if (value.IsTable) value.Table.Freeze();
        }
    }

    /// <summary>Steps a traversal, whose cursor starts at zero.</summary>
    public bool Next(ref int cursor, out LuaValue key, out LuaValue value)
    {
        while (cursor < _items.Length)
        {
            value = _items[cursor++];
            key = cursor;
            if (!value.IsNil) return true;
        }
        while (cursor - _items.Length < _entryCount)
        {
            ref Entry entry = ref _entries[cursor++ - _items.Length];
            key = entry.Key;
            value = entry.Value;
            if (!value.IsNil) return true;
        }
        key = value = default;
        return false;
    }

    /// <summary>The cursor of a traversal that has just visited the key, or -1 if the key is unknown.</summary>
    public int CursorAfter(in LuaValue key)
    {
        if (key.IsNil) return 0;
        if (TryItemIndex(key, out int index)) return index + 1;
        return Find(key.AsKey()) is >= 0 and var found ? _items.Length + found + 1 : -1;
    }

    /// <summary>Whether, apart from the values of its items, it is as a new list of that length would be.</summary>
    public bool IsPlainListOf(int length) => _items.Length == length && _entries.Length == 0 && Metatable is null && Id == 0;

    /// <summary>The number of items before the first nil.</summary>
    public int CountFromOne()
    {
        int count = 0;
        while (!Get(count + 1).IsNil) count++;
        return count;
    }

    public void ReserveItems(int count)
    {
        if (count > _items.Length) Resize(count, _entries.Length);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryItemIndex(in LuaValue key, out int index)
    {
        // The other kinds read as NaN, which equals no integer.
        double number = key.Number;
        int whole = double.ConvertToIntegerNative<int>(number);
        index = whole - 1;
        return whole == number && (uint)index < (uint)_items.Length;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool SameKey(in LuaValue left, in LuaValue right) =>
        left.Bits == right.Bits && (left.Reference == right.Reference || (left.IsString && left.Bytes.AsSpan().SequenceEqual(right.Bytes)));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int HashOf(in LuaValue key)
    {
        if (key.IsString) return (int)key.Bits;
        return key.Reference is null ? HashCode.Combine((int)key.Bits, (int)(key.Bits >> 32)) : RuntimeHelpers.GetHashCode(key.Reference);
    }

    /// <summary>Counts a key that could live in the array part under the smallest power of two that covers it.</summary>
    private static bool Tally(in LuaValue key, Span<int> counts)
    {
        if (key.Number is not (>= 1 and <= 1 << MaxSizeBits) || !double.IsInteger(key.Number)) return false;
        counts[BitOperations.Log2(BitOperations.RoundUpToPowerOf2((uint)key.Number))]++;
        return true;
    }

    private int Find(in LuaValue key)
    {
        Entry[] entries = _entries;
        if (_buckets is not { } buckets)
        {
            for (int i = 0; i < _entryCount; i++)
            {
                if (SameKey(entries[i].Key, key)) return i;
            }
            return -1;
        }
        int at = buckets[HashOf(key) & (buckets.Length - 1)] - 1;
        while (at >= 0 && !SameKey(entries[at].Key, key)) at = entries[at].NextPlusOne - 1;
        return at;
    }

    private void SetField(in LuaValue key, in LuaValue value)
    {
        if (Find(key) is >= 0 and var found)
        {
            _entries[found].Value = value;
        }
        else if (!value.IsNil)
        {
            if (_entryCount == _entries.Length) MakeRoomFor(key);
            Insert(key, value);
        }
    }

    private void Insert(in LuaValue key, in LuaValue value)
    {
        if (TryItemIndex(key, out int index))
        {
            _items[index] = value;
            return;
        }
        ref Entry entry = ref _entries[_entryCount++];
        entry.Key = key;
        entry.Value = value;
        if (_buckets is null) return;
        ref int bucket = ref _buckets[HashOf(key) & (_buckets.Length - 1)];
        entry.NextPlusOne = bucket;
        bucket = _entryCount;
    }

    private void MakeRoomFor(in LuaValue key)
    {
        Span<int> counts = stackalloc int[MaxSizeBits + 1];
        counts.Clear();
        int fields = 1, items = _items.Length;
        foreach (ref Entry entry in Entries)
        {
            if (entry.Value.IsNil) continue;
            fields++;
            Tally(entry.Key, counts);
        }
        // Slack after removals keeps a table whose keys come and go from being rebuilt on each insertion.
        int slack = fields <= _entryCount ? fields / 4 : 0;

        if (Tally(key, counts) || counts.ContainsAnyExcept(0))
        {
            for (int i = 0; i < _items.Length; i++)
            {
                if (_items[i].IsNil) continue;
                fields++;
                counts[Math.Min(32 - BitOperations.LeadingZeroCount((uint)i), MaxSizeBits)]++;
            }
            int moved = items = 0;
            for (int bits = 0, covered = 0; bits <= MaxSizeBits && (1 << bits) / 2 < fields; bits++)
            {
                covered += counts[bits];
                if (covered > (1 << bits) / 2) (items, moved) = (1 << bits, covered);
            }
            fields -= moved;
        }
        Resize(items, fields + slack);
    }

    private void Resize(int items, int fields)
    {
        if (fields > 1 << MaxSizeBits) throw new LuaAbort("table overflow");
        LuaValue[] oldItems = _items;
        Span<Entry> oldEntries = Entries;
        if (items != oldItems.Length) Array.Resize(ref _items, items);
        AllocateEntries(fields);
        for (int i = items; i < oldItems.Length; i++)
        {
            if (!oldItems[i].IsNil) Insert(i + 1, oldItems[i]);
        }
        foreach (ref Entry entry in oldEntries)
        {
            if (!entry.Value.IsNil) Insert(entry.Key, entry.Value);
        }
    }

    private void AllocateEntries(int fields)
    {
        int capacity = (int)BitOperations.RoundUpToPowerOf2((uint)fields);
        _entries = capacity == 0 ? [] : new Entry[capacity];
        _buckets = capacity > LongestScan ? new int[capacity] : null;
        _entryCount = 0;
    }
}
