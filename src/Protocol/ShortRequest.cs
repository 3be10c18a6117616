using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Threaded.Protocol;

/// <summary>
/// The usual request: a well-formed array, wholly received, whose lengths have at most three digits. Anything else is left,
/// untouched, for <see cref="RequestParser"/> to judge.
/// </summary>
internal static class ShortRequest
{
    public const int LongestArgument = 999;

    private const int LongestLineBytes = 6;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool TryParse(ReadOnlySpan<byte> buffer, ref int position, SliceList arguments)
    {
        int at = position;
        int count = ReadLength(buffer, ref at, (byte)'*');
        // The list must not grow for arguments that are only declared.
        if (count <= 0 || count > (buffer.Length - at) / LongestLineBytes) return false;
        if (!TryReadArguments(buffer, ref at, arguments.GetRoom(count))) return false;
        arguments.Count += count;
        position = at;
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool TryReadArguments(ReadOnlySpan<byte> buffer, ref int at, Span<Slice> arguments)
    {
        foreach (ref Slice argument in arguments)
        {
            int length = ReadLength(buffer, ref at, (byte)'$');
            if (length < 0 || length + 2 > buffer.Length - at) return false;
            argument = new Slice(at, length);
            at += length + 2;
        }
        return true;
    }

    /// <summary>Reads a line such as "$64" and moves past it, or returns -1.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int ReadLength(ReadOnlySpan<byte> buffer, ref int at, byte prefix)
    {
        if ((ulong)(uint)at + LongestLineBytes > (uint)buffer.Length) return -1;
        ref byte line = ref Unsafe.Add(ref MemoryMarshal.GetReference(buffer), (uint)at);
        uint length = (uint)(Unsafe.Add(ref line, 1) - '0');
        if (line != prefix || length > 9) return -1;
        uint next = Unsafe.Add(ref line, 2);
        if (next == '\r')
        {
            at += 4;
            return (int)length;
        }
        if (length == 0 || next - '0' > 9) return -1;
        length = length * 10 + next - '0';
        next = Unsafe.Add(ref line, 3);
        if (next == '\r')
        {
            at += 5;
            return (int)length;
        }
        if (next - '0' > 9 || Unsafe.Add(ref line, 4) != '\r') return -1;
        at += 6;
        return (int)(length * 10 + next - '0');
    }
}
