using System.Runtime.CompilerServices;

namespace Threaded.Protocol;

/// <summary>Formats a bulk string whose length has one or two digits, as most replies' do.</summary>
internal static class ShortBulk
{
    public const int LongestValue = 99;

    /// <summary>The most that the format adds to the value.</summary>
    public const int OverheadBytes = 7;

    private const uint LineEnd = '\r' | '\n' << 8;

    /// <summary>Returns the bytes written. The caller has made sure of the room.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int Write(ReadOnlySpan<byte> value, ref byte room)
    {
        uint length = (uint)value.Length, header = 4;
        if (length < 10)
        {
            Unsafe.WriteUnaligned(ref room, '$' | ('0' + length) << 8 | LineEnd << 16);
        }
        else
        {
            (uint tens, uint ones) = Math.DivRem(length, 10);
            room = (byte)'$';
            Unsafe.WriteUnaligned(ref Unsafe.Add(ref room, 1), ('0' + tens) | ('0' + ones) << 8 | LineEnd << 16);
            header++;
        }
        ShortBytes.Copy(value, ref Unsafe.Add(ref room, header));
        Unsafe.WriteUnaligned(ref Unsafe.Add(ref room, header + length), (ushort)LineEnd);
        return (int)(header + length + 2);
    }
}
