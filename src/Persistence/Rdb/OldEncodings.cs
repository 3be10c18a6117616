using System.Buffers.Binary;
using Threaded.Storage.Memory;
using Threaded.Storage.Packed;

namespace Threaded.Persistence.Rdb;

/// <summary>Turns the packed layouts that came before the listpack into one. The input may be any bytes, and the caller frees the listpack.</summary>
internal static class OldEncodings
{
    private const int ZiplistHeaderBytes = 10;
    private const byte WideLength = 254, End = 255;

    /// <summary>A ziplist: its size, last entry's offset and count, then entries that each start with the size of the one before.</summary>
    public static bool TryReadZiplist(Allocator allocator, ReadOnlySpan<byte> bytes, ref Listpack pack)
    {
        if (bytes.Length <= ZiplistHeaderBytes || BinaryPrimitives.ReadUInt32LittleEndian(bytes) != bytes.Length || bytes[^1] != End) return false;
        ReadOnlySpan<byte> rest = bytes[ZiplistHeaderBytes..^1];
        long count = 0, previousBytes = 0;
        for (; !rest.IsEmpty; count++)
        {
            int before = rest.Length;
            if (!TryReadLength(ref rest, out long claimed) || claimed != previousBytes) return false;
            if (!TryReadZiplistValue(ref rest, out Element element) || !TryAppend(allocator, ref pack, element)) return false;
            previousBytes = before - rest.Length;
        }
        int recorded = BinaryPrimitives.ReadUInt16LittleEndian(bytes[8..]);
        return (recorded == count || recorded == ushort.MaxValue) && BinaryPrimitives.ReadUInt32LittleEndian(bytes[4..]) == bytes.Length - 1 - previousBytes;
    }

    /// <summary>A zipmap: a count, then fields and values, each value with some spare bytes.</summary>
    public static bool TryReadZipmap(Allocator allocator, ReadOnlySpan<byte> bytes, ref Listpack pack)
    {
        if (bytes.Length < 2 || bytes[^1] != End) return false;
        ReadOnlySpan<byte> rest = bytes[1..^1];
        long count = 0;
        for (; !rest.IsEmpty; count++)
        {
            if (!TryReadLength(ref rest, out long length) || !TryTake(ref rest, length, out ReadOnlySpan<byte> field)) return false;
            if (!TryReadLength(ref rest, out length) || !TryTake(ref rest, 1, out ReadOnlySpan<byte> spare)) return false;
            if (!TryTake(ref rest, length, out ReadOnlySpan<byte> value) || !TryTake(ref rest, spare[0], out _)) return false;
            if (!TryAppend(allocator, ref pack, Element.Parse(field)) || !TryAppend(allocator, ref pack, Element.Parse(value))) return false;
        }
        return bytes[0] == count || bytes[0] == WideLength;
    }

    private static bool TryAppend(Allocator allocator, ref Listpack pack, Element element)
    {
        if (!pack.CanGrowBy(element.Bytes.Length)) return false;
        pack.Append(allocator, element);
        return true;
    }

    private static bool TryReadLength(scoped ref ReadOnlySpan<byte> rest, out long length)
    {
        length = 0;
        if (!TryTake(ref rest, 1, out ReadOnlySpan<byte> bytes) || (length = bytes[0]) == End) return false;
        if (length != WideLength) return true;
        if (!TryTake(ref rest, sizeof(uint), out bytes)) return false;
        length = BinaryPrimitives.ReadUInt32LittleEndian(bytes);
        return true;
    }

    private static bool TryReadZiplistValue(scoped ref ReadOnlySpan<byte> rest, out Element element)
    {
        element = default;
        if (!TryTake(ref rest, 1, out ReadOnlySpan<byte> bytes)) return false;
        byte tag = bytes[0];
        int width = tag switch { < 0x40 or (>= 0xF1 and <= 0xFD) => 0, < 0x80 or 0xFE => 1, 0xC0 => 2, 0xF0 => 3, < 0xC0 or 0xD0 => 4, 0xE0 => 8, _ => -1 };
        if (width < 0 || !TryTake(ref rest, width, out bytes)) return false;
        if (tag >= 0xC0)
        {
            element = new Element(width == 0 ? tag - 0xF1 : SignedLittleEndian(bytes));
            return true;
        }
        long length = width == 0 ? tag : width == 1 ? (tag & 0x3F) << 8 | bytes[0] : BinaryPrimitives.ReadUInt32BigEndian(bytes);
        if (!TryTake(ref rest, length, out bytes)) return false;
        element = Element.Parse(bytes);
        return true;
    }

    private static long SignedLittleEndian(ReadOnlySpan<byte> bytes)
    {
        long value = (sbyte)bytes[^1];
        for (int index = bytes.Length - 2; index >= 0; index--) value = value << 8 | bytes[index];
        return value;
    }

    private static bool TryTake(scoped ref ReadOnlySpan<byte> rest, long count, out ReadOnlySpan<byte> taken)
    {
        taken = default;
        if (count > rest.Length) return false;
        taken = rest[..(int)count];
        rest = rest[(int)count..];
        return true;
    }
}
