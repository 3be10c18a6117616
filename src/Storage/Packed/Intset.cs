using System.Buffers.Binary;
using System.Numerics;
using System.Runtime.CompilerServices;
using Threaded.Storage.Memory;

namespace Threaded.Storage.Packed;

/// <summary>
/// Distinct integers in ascending order, all of one width, in one off-heap block in the byte layout that RDB files use. An
/// empty intset, like the default value, owns nothing. This is a mutable struct: pass it by reference.
/// </summary>
internal unsafe struct Intset
{
    public const int HeaderBytes = 8;

    /// <summary>Sets change encoding rather than grow an intset beyond this, which keeps its size within 1 GB.</summary>
    public const int SafeCount = 1 << 27;

    private byte* _bytes;

    private static ReadOnlySpan<byte> EmptyLayout => [sizeof(short), 0, 0, 0, 0, 0, 0, 0];

    public readonly bool IsEmpty => _bytes is null;

    public readonly int Count => IsEmpty ? 0 : ((int*)_bytes)[1];

    public readonly int ByteSize => HeaderBytes + Count * Width;

    public readonly byte* Address => _bytes;

    private readonly int Width => IsEmpty ? sizeof(short) : *(int*)_bytes;

    private readonly byte* Values => _bytes + HeaderBytes;

    public readonly long this[int index] => Load(Values + (nint)index * Width, Width);

    /// <summary>The inverse of <see cref="Address"/>.</summary>
    public static Intset At(byte* block) => new() { _bytes = block };

    /// <summary>Whether untrusted <paramref name="bytes"/> are a well-formed intset with at least one member.</summary>
    public static bool Validate(ReadOnlySpan<byte> bytes, out int count)
    {
        count = 0;
        if (bytes.Length <= HeaderBytes) return false;
        int width = BinaryPrimitives.ReadInt32LittleEndian(bytes);
        count = BinaryPrimitives.ReadInt32LittleEndian(bytes[sizeof(int)..]);
        if (width is not (sizeof(short) or sizeof(int) or sizeof(long)) || (long)count * width != bytes.Length - HeaderBytes) return false;
        fixed (byte* block = bytes)
        {
            Intset view = At(block);
            for (int i = 1; i < count; i++)
            {
                if (view[i - 1] >= view[i]) return false;
            }
        }
        return true;
    }

    /// <summary>Copies bytes that <see cref="AsSpan"/> gave or <see cref="Validate"/> passed.</summary>
    public static Intset CopyFrom(Allocator allocator, ReadOnlySpan<byte> valid)
    {
        if (valid.Length == HeaderBytes) return default;
        Intset copy = At(allocator.Allocate(valid.Length));
        valid.CopyTo(new Span<byte>(copy._bytes, valid.Length));
        return copy;
    }

    public readonly ReadOnlySpan<byte> AsSpan() => IsEmpty ? EmptyLayout : new ReadOnlySpan<byte>(_bytes, ByteSize);

    public readonly Intset Clone(Allocator allocator) => CopyFrom(allocator, AsSpan());

    public void Free(Allocator allocator)
    {
        allocator.Free(_bytes);
        _bytes = null;
    }

    public readonly bool Contains(long value) => IndexOf(value) >= 0;

    /// <summary>The index of <paramref name="value"/>, or the bitwise complement of where it would go.</summary>
    public readonly int IndexOf(long value) => IsEmpty ? ~0 : Width switch
    {
        sizeof(short) => Search((short*)Values, Count, value),
        sizeof(int) => Search((int*)Values, Count, value),
        _ => Search((long*)Values, Count, value),
    };

    /// <summary>False if it was a member already.</summary>
    public bool Add(Allocator allocator, long value)
    {
        int index = ~IndexOf(value);
        if (index < 0) return false;
        int count = Count, oldWidth = Width;
        int width = Math.Max(oldWidth, value == (short)value ? sizeof(short) : value == (int)value ? sizeof(int) : sizeof(long));
        _bytes = allocator.Reallocate(_bytes, checked(HeaderBytes + (count + 1) * width));
        if (width != oldWidth)
        {
            for (nint i = count - 1; i >= 0; i--) Store(Values + i * width, width, Load(Values + i * oldWidth, oldWidth));
        }
        Move(index, index + 1, count - index, width);
        Store(Values + index * width, width, value);
        ((int*)_bytes)[0] = width;
        ((int*)_bytes)[1] = count + 1;
        return true;
    }

    /// <summary>False if it was not a member.</summary>
    public bool Remove(Allocator allocator, long value)
    {
        int index = IndexOf(value);
        if (index < 0) return false;
        int count = --((int*)_bytes)[1];
        Move(index + 1, index, count - index, Width);
        if (count == 0) Free(allocator);
        else _bytes = allocator.Reallocate(_bytes, ByteSize);
        return true;
    }

    private static int Search<T>(T* values, int count, long wanted) where T : unmanaged, IBinaryInteger<T>
    {
        // Halving by arithmetic leaves the processor no branch to mispredict.
        int low = 0;
        for (int length = count, half; length > 1; length -= half)
        {
            half = length >> 1;
            low += half & -Unsafe.BitCast<bool, byte>(long.CreateTruncating(values[low + half]) <= wanted);
        }
        long found = long.CreateTruncating(values[low]);
        return found == wanted ? low : ~(found < wanted ? low + 1 : low);
    }

    private static long Load(byte* at, int width) => width switch
    {
        sizeof(short) => Unsafe.ReadUnaligned<short>(at),
        sizeof(int) => Unsafe.ReadUnaligned<int>(at),
        _ => Unsafe.ReadUnaligned<long>(at),
    };

    private static void Store(byte* at, int width, long value)
    {
        if (width == sizeof(short)) *(short*)at = (short)value;
        else if (width == sizeof(int)) *(int*)at = (int)value;
        else *(long*)at = value;
    }

    private readonly void Move(int from, int to, int count, int width) =>
        Buffer.MemoryCopy(Values + from * width, Values + to * width, count * width, count * width);
}
