using System.Runtime.CompilerServices;
using Threaded.Storage.Memory;
using Threaded.Storage.Tables;

namespace Threaded.Storage.Sets;

/// <summary>A member of a large set: one length byte, followed by four more if the member is long, and then its bytes.</summary>
internal readonly unsafe struct SetMember(byte* address) : ITableItem<SetMember>
{
    private const byte LongMarker = byte.MaxValue;
    private const int LongHeaderBytes = 1 + sizeof(int);

    public byte* Address { get; } = address;

    public bool Exists => Address is not null;

    public ReadOnlySpan<byte> Key
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => *Address != LongMarker ? new(Address + 1, *Address) : new(Address + LongHeaderBytes, Unsafe.ReadUnaligned<int>(Address + 1));
    }

    public static SetMember At(byte* address) => new(address);

    public static SetMember Create(Allocator allocator, ReadOnlySpan<byte> text)
    {
        int headerBytes = text.Length < LongMarker ? 1 : LongHeaderBytes;
        byte* block = allocator.Allocate((long)headerBytes + text.Length);
        *block = (byte)Math.Min(text.Length, LongMarker);
        if (headerBytes == LongHeaderBytes) Unsafe.WriteUnaligned(block + 1, text.Length);
        text.CopyTo(new Span<byte>(block + headerBytes, text.Length));
        return new SetMember(block);
    }
}
