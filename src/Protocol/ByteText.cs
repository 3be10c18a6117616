using System.Buffers;
using System.Text;
using System.Text.Unicode;

namespace Threaded.Protocol;

/// <summary>
/// Converts between wire bytes and strings without loss. Text is UTF-8, and each byte that is not
/// valid UTF-8 travels as one lone surrogate (U+DC80 to U+DCFF), so any name survives the round trip.
/// </summary>
internal static class ByteText
{
    private const int EscapeBase = 0xDC00;

    public static string Decode(ReadOnlySpan<byte> bytes)
    {
        if (Utf8.IsValid(bytes)) return Encoding.UTF8.GetString(bytes);

        var text = new StringBuilder(bytes.Length);
        while (!bytes.IsEmpty)
        {
            if (Rune.DecodeFromUtf8(bytes, out Rune rune, out int used) == OperationStatus.Done)
            {
                text.Append(rune.ToString());
            }
            else
            {
                text.Append((char)(EscapeBase + bytes[0]));
                used = 1;
            }
            bytes = bytes[used..];
        }
        return text.ToString();
    }

    public static byte[] Encode(ReadOnlySpan<char> text)
    {
        // A lone surrogate counts as three bytes here and is written as one, so this is an upper bound.
        var bytes = new byte[Encoding.UTF8.GetByteCount(text)];
        int length = 0;
        while (true)
        {
            OperationStatus status = Utf8.FromUtf16(text, bytes.AsSpan(length), out int read, out int written, replaceInvalidSequences: false);
            length += written;
            if (status == OperationStatus.Done) return length == bytes.Length ? bytes : bytes[..length];
            bytes[length++] = (byte)text[read];
            text = text[(read + 1)..];
        }
    }

    /// <summary>Compares an argument with an ASCII keyword in any letter case.</summary>
    public static bool Is(this ReadOnlySpan<byte> argument, ReadOnlySpan<byte> keyword) => Ascii.EqualsIgnoreCase(argument, keyword);
}
