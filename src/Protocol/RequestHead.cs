using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace Threaded.Protocol;

/// <summary>
/// The first bytes of a parsed request: its argument count and command name. Pipelines mostly repeat one command, and a request that
/// starts with the same bytes needs neither parsed nor looked up again. The default value matches nothing.
/// </summary>
internal readonly struct RequestHead
{
    private const int MaxBytes = 16;

    private readonly Vector128<byte> _bytes;
    private readonly int _length;
    private readonly int _nameLength;
    private readonly int _argumentCount;

    /// <summary>For the request at <paramref name="start"/>, which was parsed into <paramref name="arguments"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public RequestHead(ReadOnlySpan<byte> buffer, int start, ReadOnlySpan<Slice> arguments)
    {
        Slice name = arguments[0];
        int length = name.Offset - start + name.Length + 2;
        // An inline request's name comes first. It is unquoted in place, so even it may start with a star.
        if (length > MaxBytes || buffer.Length - start < MaxBytes || buffer[start] != '*' || name.Offset - start < "*1\r\n$1\r\n"u8.Length) return;
        (_bytes, _length, _nameLength, _argumentCount) = (Vector128.Create(buffer[start..]), length, name.Length, arguments.Length);
    }

    /// <summary>Like <see cref="ShortRequest.TryParse"/>, for a request with this head.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryParse(ReadOnlySpan<byte> buffer, ref int position, SliceList arguments)
    {
        if (_length == 0 || buffer.Length - position < MaxBytes) return false;
        uint differences = ~Vector128.Equals(Vector128.Create(buffer[position..]), _bytes).ExtractMostSignificantBits();
        if (differences << (32 - _length) != 0) return false;
        int at = position + _length;
        Span<Slice> room = arguments.GetRoom(_argumentCount);
        room[0] = new Slice(at - 2 - _nameLength, _nameLength);
        if (!ShortRequest.TryReadArguments(buffer, ref at, room[1..])) return false;
        arguments.Count += _argumentCount;
        position = at;
        return true;
    }
}
