using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Threaded.Protocol;

namespace Threaded.Storage.Packed;

/// <summary>
/// One element of a collection: bytes that someone else owns, or an integer that stands for its decimal text. An element
/// read from a collection is valid until that collection changes. The default value is the integer 0.
/// </summary>
internal readonly ref struct Element
{
    /// <summary>The scratch space that <see cref="Text"/> needs.</summary>
    public const int ScratchBytes = IntegerText.MaxLength;

    // Two words, so that an element travels in registers: a null reference marks an integer.
    private readonly ref byte _bytes;
    private readonly long _integerOrLength;

    public Element(long integer) => _integerOrLength = integer;

    /// <summary>Bytes as they are, even if they spell an integer. See <see cref="Parse"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Element(ReadOnlySpan<byte> bytes) : this(ref MemoryMarshal.GetReference(bytes.IsEmpty ? " "u8 : bytes), bytes.Length)
    {
    }

    /// <summary>For decoders, whose reference is never null.</summary>
    public Element(ref byte first, int length)
    {
        _bytes = ref first;
        _integerOrLength = length;
    }

    public bool IsInteger => Unsafe.IsNullRef(ref _bytes);

    /// <summary>The value, if <see cref="IsInteger"/>.</summary>
    public long Integer => _integerOrLength;

    /// <summary>The value, unless <see cref="IsInteger"/>.</summary>
    public ReadOnlySpan<byte> Bytes => MemoryMarshal.CreateReadOnlySpan(ref _bytes, IsInteger ? 0 : (int)_integerOrLength);

    public int TextLength => IsInteger ? IntegerLength(Integer) : (int)_integerOrLength;

    /// <summary>An integer if <paramref name="text"/> is one's canonical spelling, otherwise the bytes.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Element Parse(ReadOnlySpan<byte> text) =>
        !text.IsEmpty && text[0] <= '9' && IntegerText.TryParse(text, out long integer) ? new Element(integer) : new Element(text);

    /// <summary>The bytes, or the integer spelled into <paramref name="scratch"/> of at least <see cref="ScratchBytes"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ReadOnlySpan<byte> Text(Span<byte> scratch) => IsInteger ? IntegerText.Format(Integer, scratch) : Bytes;

    public byte[] ToArray() => Text(stackalloc byte[ScratchBytes]).ToArray();

    public bool TryGetInteger(out long value)
    {
        value = Integer;
        return IsInteger || IntegerText.TryParse(Bytes, out value);
    }

    public bool TextEquals(ReadOnlySpan<byte> text) =>
        IsInteger ? IntegerText.TryParse(text, out long integer) && integer == Integer : Bytes.SequenceEqual(text);

    public bool TextEquals(Element other) =>
        !other.IsInteger ? TextEquals(other.Bytes) : TryGetInteger(out long integer) && integer == other.Integer;

    /// <summary>Orders by text, byte by byte.</summary>
    public int CompareText(ReadOnlySpan<byte> text) => Text(stackalloc byte[ScratchBytes]).SequenceCompareTo(text);

    public int CompareText(Element other) => CompareText(other.Text(stackalloc byte[ScratchBytes]));

    /// <summary>Writes the text as a bulk string.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void WriteTo(RespWriter writer)
    {
        if (IsInteger) writer.Bulk(Integer);
        else writer.Bulk(Bytes);
    }

    private static int IntegerLength(long integer) => IntegerText.Format(integer, stackalloc byte[ScratchBytes]).Length;
}
