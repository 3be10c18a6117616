using System.Buffers.Binary;
using System.Runtime.CompilerServices;

namespace Threaded.Storage.Packed;

/// <summary>Reads a listpack from front to back, checking every byte, so the input may be anything.</summary>
internal ref struct ListpackReader
{
    private readonly ReadOnlySpan<byte> _bytes;
    private int _offset = Listpack.HeaderBytes;

    public ListpackReader(ReadOnlySpan<byte> bytes)
    {
        _bytes = bytes;
        IsCorrupt = bytes.Length < Listpack.EmptyBytes
            || BinaryPrimitives.ReadInt32LittleEndian(bytes) != bytes.Length
            || bytes[^1] != ListpackEntry.Terminator;
    }

    /// <summary>Whether damage has been met so far. Ask once <see cref="TryRead"/> has returned false.</summary>
    public bool IsCorrupt { readonly get; private set; }

    public int EntriesRead { readonly get; private set; }

    /// <summary>Whether <paramref name="bytes"/> is a well-formed listpack, and so safe for <see cref="Listpack.CopyFrom"/>.</summary>
    public static bool Validate(ReadOnlySpan<byte> bytes, out int count)
    {
        var reader = new ListpackReader(bytes);
        while (reader.TryRead(out _)) { }
        count = reader.EntriesRead;
        return !reader.IsCorrupt;
    }

    /// <summary>Reads the next element. False at the end, or at damage.</summary>
    public bool TryRead(out Element element)
    {
        element = default;
        if (IsCorrupt) return false;
        ReadOnlySpan<byte> rest = _bytes[_offset..^1];
        if (rest.IsEmpty)
        {
            int declared = BinaryPrimitives.ReadUInt16LittleEndian(_bytes[sizeof(int)..]);
            IsCorrupt = declared != Listpack.UnknownCount && declared != EntriesRead;
            return false;
        }
        int size = CheckedSize(rest);
        IsCorrupt = size == 0;
        if (IsCorrupt) return false;
        element = ListpackEntry.Read(ref Unsafe.AsRef(in rest[0]));
        _offset += size;
        EntriesRead++;
        return true;
    }

    /// <summary>The size of the entry that starts <paramref name="rest"/>, or 0 if it is malformed.</summary>
    private static int CheckedSize(ReadOnlySpan<byte> rest)
    {
        int prefix = ListpackEntry.PrefixBytes(rest[0]);
        if (prefix == 0 || prefix > rest.Length) return 0;
        long body = ListpackEntry.BodyBytes(ref Unsafe.AsRef(in rest[0]));
        int trailer = ListpackEntry.TrailerBytes(body);
        if (body + trailer > rest.Length) return 0;
        for (int i = 0; i < trailer; i++)
        {
            if (rest[(int)body + i] != ListpackEntry.TrailerByte(body, i)) return 0;
        }
        return (int)body + trailer;
    }
}
