using System.Runtime.CompilerServices;
using Threaded.Storage.Memory;
using Threaded.Storage.Tables;

namespace Threaded.Storage.Hashes;

/// <summary>
/// One field of a large hash, in one block: the lengths, the field, the value, and the expiry if there is one.
/// The first byte holds the flags. A short entry has the field's length there too and the value's in a second byte,
/// and a long one follows it with two 32-bit lengths.
/// </summary>
internal readonly unsafe struct FieldEntry : ITableItem<FieldEntry>
{
    private const int HasExpiryFlag = 0x80;
    private const int LengthMask = 0x7F;
    private const int LongForm = LengthMask;
    private const int ShortHeaderBytes = 2;
    private const int LongHeaderBytes = 1 + 2 * sizeof(int);

    private FieldEntry(byte* address) => Address = address;

    public byte* Address { get; }

    public bool Exists => Address is not null;

    public ReadOnlySpan<byte> Key => IsShort
        ? new(Address + ShortHeaderBytes, *Address & LengthMask)
        : new(Address + LongHeaderBytes, LongLength(0));

    public ReadOnlySpan<byte> Value => IsShort
        ? new(Address + ShortHeaderBytes + (*Address & LengthMask), Address[1])
        : new(Address + LongHeaderBytes + LongLength(0), LongLength(1));

    public long Expiry => *Address < HasExpiryFlag
        ? HashValue.NoExpiry
        : Unsafe.ReadUnaligned<long>(Address + BytesFor(Key.Length, Value.Length, HashValue.NoExpiry));

    public long AllocatedBytes => Allocator.SizeOf(Address);

    private bool IsShort => (*Address & LengthMask) != LongForm;

    public static FieldEntry At(byte* address) => new(address);

    public static FieldEntry Create(Allocator allocator, ReadOnlySpan<byte> field, ReadOnlySpan<byte> value, long expiry)
    {
        var entry = new FieldEntry(allocator.Allocate(BytesFor(field.Length, value.Length, expiry)));
        entry.Write(field, value, expiry);
        return entry;
    }

    /// <summary>Rewrites the entry in its block, if that is the right size and the field stays where it is.</summary>
    public bool TryOverwrite(ReadOnlySpan<byte> value, long expiry)
    {
        ReadOnlySpan<byte> field = Key;
        if (IsShort != FitsShortForm(field.Length, value.Length)) return false;
        if (Allocator.RoundUp(BytesFor(field.Length, value.Length, expiry)) != AllocatedBytes) return false;
        Write(field, value, expiry);
        return true;
    }

    private static bool FitsShortForm(int fieldLength, int valueLength) => fieldLength < LongForm && valueLength <= byte.MaxValue;

    private static long BytesFor(int fieldLength, int valueLength, long expiry) =>
        (long)fieldLength + valueLength + (FitsShortForm(fieldLength, valueLength) ? ShortHeaderBytes : LongHeaderBytes)
        + (expiry == HashValue.NoExpiry ? 0 : sizeof(long));

    private int LongLength(int index) => Unsafe.ReadUnaligned<int>(Address + 1 + index * sizeof(int));

    private void Write(ReadOnlySpan<byte> field, ReadOnlySpan<byte> value, long expiry)
    {
        int flags = expiry == HashValue.NoExpiry ? 0 : HasExpiryFlag;
        byte* body;
        if (FitsShortForm(field.Length, value.Length))
        {
            Address[0] = (byte)(flags | field.Length);
            Address[1] = (byte)value.Length;
            body = Address + ShortHeaderBytes;
        }
        else
        {
            Address[0] = (byte)(flags | LongForm);
            Unsafe.WriteUnaligned(Address + 1, field.Length);
            Unsafe.WriteUnaligned(Address + 1 + sizeof(int), value.Length);
            body = Address + LongHeaderBytes;
        }
        field.CopyTo(new Span<byte>(body, field.Length));
        value.CopyTo(new Span<byte>(body + field.Length, value.Length));
        if (flags != 0) Unsafe.WriteUnaligned(body + field.Length + value.Length, expiry);
    }
}
