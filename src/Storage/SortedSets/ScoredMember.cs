using System.Runtime.CompilerServices;
using Threaded.Storage.Memory;
using Threaded.Storage.Tables;

namespace Threaded.Storage.SortedSets;

/// <summary>One member of a large sorted set, in a block of its own: the score, a length of one or five bytes, and the name.</summary>
internal readonly unsafe struct ScoredMember(byte* address) : ITableItem<ScoredMember>
{
    private const int LengthAt = sizeof(double);
    private const int ShortHeaderBytes = LengthAt + 1;
    private const int LongHeaderBytes = ShortHeaderBytes + sizeof(int);
    private const byte LongLength = byte.MaxValue;

    public byte* Address => address;

    public bool Exists => address is not null;

    /// <summary>Must not change while the member is in a tree.</summary>
    public ref double Score => ref *(double*)address;

    public ReadOnlySpan<byte> Key
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => address[LengthAt] != LongLength
            ? new ReadOnlySpan<byte>(address + ShortHeaderBytes, address[LengthAt])
            : new ReadOnlySpan<byte>(address + LongHeaderBytes, Unsafe.ReadUnaligned<int>(address + ShortHeaderBytes));
    }

    public static ScoredMember At(byte* address) => new(address);

    public static ScoredMember Create(Allocator allocator, ReadOnlySpan<byte> name, double score)
    {
        bool isLong = name.Length >= LongLength;
        int headerBytes = isLong ? LongHeaderBytes : ShortHeaderBytes;
        byte* block = allocator.Allocate((long)headerBytes + name.Length);
        *(double*)block = score;
        block[LengthAt] = isLong ? LongLength : (byte)name.Length;
        if (isLong) Unsafe.WriteUnaligned(block + ShortHeaderBytes, name.Length);
        name.CopyTo(new Span<byte>(block + headerBytes, name.Length));
        return new ScoredMember(block);
    }
}
