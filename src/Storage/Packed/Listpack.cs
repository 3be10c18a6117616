using System.Runtime.CompilerServices;
using Threaded.Protocol;
using Threaded.Storage.Memory;

namespace Threaded.Storage.Packed;

/// <summary>
/// A sequence of elements in one off-heap block, in the byte layout that RDB files use. Entries are named by their byte
/// offsets; a change leaves valid the offsets up to and including its own. An empty listpack, like the default value, owns
/// nothing. What is written must not point into the same listpack. This is a mutable struct: pass it by reference.
/// </summary>
internal unsafe struct Listpack
{
    /// <summary>The offset that means "no such entry".</summary>
    public const int None = 0;
    public const int HeaderBytes = 6;
    public const int EmptyBytes = HeaderBytes + 1;

    /// <summary>In the header: too many to record, so they must be counted.</summary>
    public const int UnknownCount = ushort.MaxValue;

    /// <summary>Collections change encoding rather than grow a listpack beyond this.</summary>
    public const int SafeBytes = 1 << 30;

    private byte* _bytes;

    private static ReadOnlySpan<byte> EmptyLayout => [EmptyBytes, 0, 0, 0, 0, 0, ListpackEntry.Terminator];

    public readonly bool IsEmpty => _bytes is null;

    /// <summary>O(1) below <see cref="UnknownCount"/> entries.</summary>
    public readonly int Count => IsEmpty ? 0 : RecordedCount != UnknownCount ? RecordedCount : CountEntries();

    /// <summary>The length of <see cref="AsSpan"/>.</summary>
    public readonly int ByteSize => IsEmpty ? EmptyBytes : *(int*)_bytes;

    public readonly long AllocatedBytes => IsEmpty ? 0 : Allocator.SizeOf(_bytes);

    public readonly int First => IsEmpty ? None : HeaderBytes;

    public readonly int Last => Previous(End);

    /// <summary>The offset after the last entry, where inserting appends.</summary>
    public readonly int End => ByteSize - 1;

    private readonly ref ushort RecordedCount => ref *(ushort*)(_bytes + sizeof(int));

    /// <summary>Copies bytes that <see cref="AsSpan"/> gave or <see cref="ListpackReader.Validate"/> passed.</summary>
    public static Listpack CopyFrom(Allocator allocator, ReadOnlySpan<byte> valid)
    {
        if (valid.Length == EmptyBytes) return default;
        byte* block = allocator.Allocate(valid.Length);
        valid.CopyTo(new Span<byte>(block, valid.Length));
        return At(block);
    }

    /// <summary>Treats a block that holds a valid, non-empty listpack as one. The inverse of <see cref="Address"/>.</summary>
    public static Listpack At(byte* block) => new() { _bytes = block };

    public readonly byte* Address => _bytes;

    public readonly ReadOnlySpan<byte> AsSpan() => IsEmpty ? EmptyLayout : new ReadOnlySpan<byte>(_bytes, *(int*)_bytes);

    public readonly Listpack Clone(Allocator allocator) => CopyFrom(allocator, AsSpan());

    public void Free(Allocator allocator)
    {
        allocator.Free(_bytes);
        _bytes = null;
    }

    /// <summary>Whether about <paramref name="bytes"/> more stay within <see cref="SafeBytes"/>.</summary>
    public readonly bool CanGrowBy(long bytes) => ByteSize + bytes <= SafeBytes;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly Element Read(int offset) => ListpackEntry.Read(ref _bytes[offset]);

    /// <summary>The entry after the one at <paramref name="offset"/>, or <see cref="None"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly int Next(int offset) => EntryOrNone(After(offset));

    /// <summary>Like <see cref="Next"/>, but gives <see cref="End"/> after the last entry.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly int After(int offset) => offset + ListpackEntry.SizeAt(ref _bytes[offset]);

    /// <summary>The entry before <paramref name="offset"/>, which may be <see cref="End"/>, or <see cref="None"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly int Previous(int offset) => offset == HeaderBytes ? None : offset - ListpackEntry.SizeBefore(ref _bytes[offset]);

    /// <summary>The entry <paramref name="entries"/> after the one at <paramref name="offset"/>, or <see cref="None"/>.</summary>
    public readonly int Skip(int offset, int entries)
    {
        for (; entries > 0 && offset != None; entries--) offset = Next(offset);
        return offset;
    }

    /// <summary>The entry at an index, where -1 is the last, or <see cref="None"/>. Walks from the nearer end.</summary>
    public readonly int Seek(long index)
    {
        int count = Count;
        if (index < 0) index += count;
        if (index < 0 || index >= count) return None;
        if (index <= count / 2) return Skip(HeaderBytes, (int)index);
        int offset = End;
        for (; index < count; index++) offset = Previous(offset);
        return offset;
    }

    /// <summary>The first entry with this text, or <see cref="None"/>. After each comparison, <paramref name="skip"/> entries are passed over.</summary>
    public readonly int Find(ReadOnlySpan<byte> text, int skip = 0) => Find(First, text, skip);

    /// <summary>Searches from the entry at <paramref name="start"/>, which may be <see cref="None"/>.</summary>
    public readonly int Find(int start, ReadOnlySpan<byte> text, int skip)
    {
        if (start == None) return None;
        var wanted = Element.Parse(text);
        for (byte* entry = _bytes + start; *entry != ListpackEntry.Terminator;)
        {
            Element element = ListpackEntry.Read(ref *entry);
            if (element.IsInteger ? wanted.IsInteger && element.Integer == wanted.Integer : AreEqual(element.Bytes, text)) return (int)(entry - _bytes);
            entry += ListpackEntry.SizeAt(ref *entry);
            for (int i = 0; i < skip && *entry != ListpackEntry.Terminator; i++) entry += ListpackEntry.SizeAt(ref *entry);
        }
        return None;
    }

    /// <summary>Writes some of the next <paramref name="count"/> entries, or none, faster than one at a time. Returns how many, and the entry after them.</summary>
    public readonly (int Entries, int Next) WriteSomeTo(ByteChain reply, int offset, long count)
    {
        (int entries, int read, int written) = ListpackEntry.WriteShortTexts(ref _bytes[offset], count, reply.GetSpan(1));
        reply.Advance(written);
        return (entries, EntryOrNone(offset + read));
    }

    public readonly Enumerator GetEnumerator() => new(this);

    /// <summary>Text that spells an integer is stored as one, here and in every overload that takes text.</summary>
    public void Append(Allocator allocator, ReadOnlySpan<byte> text) => Insert(allocator, End, Element.Parse(text));

    public void Append(Allocator allocator, long integer) => Insert(allocator, End, new Element(integer));

    public void Append(Allocator allocator, Element element) => Insert(allocator, End, element);

    public void Insert(Allocator allocator, int offset, ReadOnlySpan<byte> text) => Insert(allocator, offset, Element.Parse(text));

    /// <summary>Inserts before the entry at <paramref name="offset"/>, or at <see cref="End"/>. The new entry takes that offset.</summary>
    public void Insert(Allocator allocator, int offset, Element element) =>
        ListpackEntry.Write(ref *Splice(allocator, offset, 0, ListpackEntry.SizeOf(element), 1), element);

    /// <summary>Inserts several elements with one move.</summary>
    public void Insert(Allocator allocator, int offset, Element first, Element second)
    {
        int firstBytes = ListpackEntry.SizeOf(first);
        byte* room = Splice(allocator, offset, 0, checked(firstBytes + ListpackEntry.SizeOf(second)), 2);
        ListpackEntry.Write(ref *room, first);
        ListpackEntry.Write(ref room[firstBytes], second);
    }

    /// <summary>Appends the entries of another listpack, from the one at <paramref name="start"/> on.</summary>
    public void AppendFrom(Allocator allocator, Listpack source, int start)
    {
        if (start == None) return;
        int entries = start == HeaderBytes ? source.Count : source.CountEntries(start);
        ReadOnlySpan<byte> encoded = source.AsSpan()[start..^1];
        encoded.CopyTo(new Span<byte>(Splice(allocator, End, 0, encoded.Length, entries), encoded.Length));
    }

    public void Replace(Allocator allocator, int offset, ReadOnlySpan<byte> text) => Replace(allocator, offset, Element.Parse(text));

    public void Replace(Allocator allocator, int offset, long integer) => Replace(allocator, offset, new Element(integer));

    public void Replace(Allocator allocator, int offset, Element element) =>
        ListpackEntry.Write(ref *Splice(allocator, offset, After(offset) - offset, ListpackEntry.SizeOf(element), 0), element);

    /// <summary>Deletes one entry. Returns the entry that followed it, now at the same offset, or <see cref="None"/>.</summary>
    public int Delete(Allocator allocator, int offset) => DeleteRange(allocator, offset, 1);

    /// <summary>Deletes up to <paramref name="entries"/> entries. Returns the entry that followed them, or <see cref="None"/>.</summary>
    public int DeleteRange(Allocator allocator, int offset, int entries)
    {
        int end = offset, deleted = 0;
        for (; deleted < entries && _bytes[end] != ListpackEntry.Terminator; deleted++) end = After(end);
        if (end - offset == ByteSize - EmptyBytes)
        {
            Free(allocator);
            return None;
        }
        Splice(allocator, offset, end - offset, 0, -deleted);
        return EntryOrNone(offset);
    }

    /// <summary>Deletes up to <paramref name="limit"/> entries that equal <paramref name="wanted"/>, and returns how many.</summary>
    public int DeleteMatches(Allocator allocator, Element wanted, long limit, bool fromLast)
    {
        int deleted = 0;
        for (int offset = fromLast ? Last : First; offset != None && deleted < limit;)
        {
            int following = fromLast ? Previous(offset) : Next(offset);
            if (Read(offset).TextEquals(wanted))
            {
                int next = Delete(allocator, offset);
                if (!fromLast) following = next;
                deleted++;
            }
            offset = following;
        }
        return deleted;
    }

    /// <summary>
    /// Prepends without moving the other entries, by growing into the bytes before <see cref="Address"/>, which the caller
    /// owns. While the address is not the start of its block, the listpack may be read, but not reallocated or freed.
    /// </summary>
    public void SlideInFirst(Element element, int entryBytes)
    {
        SlideHeader(-entryBytes, 1);
        ListpackEntry.Write(ref _bytes[HeaderBytes], element);
    }

    /// <summary>Deletes the first entries, but not all, by moving the header over them. See <see cref="SlideInFirst"/>.</summary>
    public void SlideOffFirst(int entries) => SlideHeader(Skip(HeaderBytes, entries) - HeaderBytes, -entries);

    // Neighbouring members tend to share a prefix, so the last byte tells them apart soonest.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool AreEqual(ReadOnlySpan<byte> left, ReadOnlySpan<byte> right) =>
        left.Length == right.Length && (left.IsEmpty || (left[^1] == right[^1] && left.SequenceEqual(right)));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private readonly int EntryOrNone(int offset) => _bytes[offset] == ListpackEntry.Terminator ? None : offset;

    private readonly int CountEntries(int start = HeaderBytes)
    {
        int count = 0;
        for (int offset = start; offset != None; offset = Next(offset)) count++;
        if (start == HeaderBytes && count < UnknownCount) RecordedCount = (ushort)count;
        return count;
    }

    private void SlideHeader(int bytes, int addedEntries)
    {
        int size = ByteSize - bytes, count = Count + addedEntries;
        _bytes += bytes;
        *(int*)_bytes = size;
        RecordedCount = (ushort)Math.Min(count, UnknownCount);
    }

    /// <summary>Turns <paramref name="oldBytes"/> at an offset into room for <paramref name="newBytes"/>, and returns the room.</summary>
    private byte* Splice(Allocator allocator, int offset, int oldBytes, int newBytes, int addedEntries)
    {
        int oldSize = ByteSize, newSize = checked(oldSize - oldBytes + newBytes);
        if (IsEmpty) EmptyLayout.CopyTo(new Span<byte>(_bytes = allocator.Allocate(newSize), EmptyBytes));
        else if (newSize > oldSize) _bytes = allocator.Reallocate(_bytes, newSize);

        int movedBytes = oldSize - offset - oldBytes;
        if (movedBytes == 1) _bytes[newSize - 1] = ListpackEntry.Terminator;
        else if (newSize != oldSize) Buffer.MemoryCopy(_bytes + offset + oldBytes, _bytes + offset + newBytes, movedBytes, movedBytes);
        if (newSize < oldSize) _bytes = allocator.Reallocate(_bytes, newSize);

        *(int*)_bytes = newSize;
        if (RecordedCount != UnknownCount) RecordedCount = (ushort)Math.Min(RecordedCount + addedEntries, UnknownCount);
        return _bytes + offset;
    }

    public struct Enumerator(Listpack listpack)
    {
        private int _next = listpack.First;
        private int _current;

        public readonly Element Current => listpack.Read(_current);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        public bool MoveNext()
        {
            if (_next == None) return false;
            _current = _next;
            _next = listpack.Next(_next);
            return true;
        }
    }
}
