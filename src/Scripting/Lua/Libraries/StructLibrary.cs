using System.Numerics;

namespace Threaded.Scripting.Lua.Libraries;

/// <summary>struct.pack, unpack and size, with the type sizes of a little-endian 64-bit machine.</summary>
internal static class StructLibrary
{
    public static LuaTable Create()
    {
        var library = new LuaTable();
        library.Define("pack", Pack);
        library.Define("unpack", Unpack);
        library.Define("size", Size);
        return library;
    }

    private static int Pack(NativeCall call)
    {
        var field = new FormatReader(call);
        var packed = new LuaBuffer(call.Thread, stackalloc byte[LuaBuffer.ScratchLength]);
        for (int position = 2; field.MoveNext();)
        {
            packed.Repeat('\0', field.PaddingAt(packed.Length));
            if (field.Letter is 'c' or 's')
            {
                byte[] text = call.Bytes(position++);
                if (text.Length < field.Size) throw call.ArgumentError(position, "string too short");
                packed.Append(field.Size == 0 ? text : text.AsSpan(0, field.Size));
            }
            if (field.Letter is 's' or 'x') packed.Append('\0');
            if (field.Letter is 'c' or 's' or 'x') continue;

            double number = position <= call.Count ? call.Number(position++) : throw call.ArgumentError(position, "number expected, got nil");
            ulong bits = field.Letter switch
            {
                'f' => BitConverter.SingleToUInt32Bits((float)number),
                'd' => BitConverter.DoubleToUInt64Bits(number),
                _ => LuaNumber.ToUInt64(number),
            };
            Span<byte> bytes = packed.Extend(field.Size);
            for (int i = 0; i < bytes.Length; i++, bits >>= 8) bytes[field.IsBigEndian ? ^(i + 1) : i] = (byte)bits;
        }
        return call.Return(packed.ToValue());
    }

    private static int Unpack(NativeCall call)
    {
        var field = new FormatReader(call);
        byte[] data = call.Bytes(2);
        long at = call.Int64(3, 1) - 1;
        if (at == -1) throw call.ArgumentError(3, "offset must be 1 or greater");
        LuaThread thread = call.Thread;
        int firstResult = thread.Top;
        while (field.MoveNext())
        {
            at += field.PaddingAt(at);
            long size = field.Size;
            if (field is { Letter: 'c', Size: 0 })
            {
                size = thread.Top > firstResult && thread.Pop().TryToNumber(out double previous)
                    ? LuaNumber.ToInt64(previous)
                    : throw call.Error("format 'c0' needs a previous size");
            }
            if (at < 0 || size < 0 || size > data.Length - at) throw call.ArgumentError(2, "data string too short");
            call.CheckRoomFor(2, "too many results");
            if (field.Letter == 's' && (size = data.AsSpan((int)at).IndexOf((byte)0)) < 0) throw call.Error("unfinished string in data");

            ReadOnlySpan<byte> bytes = data.AsSpan((int)at, (int)size);
            if (field.Letter != 'x') thread.Push(field.Letter is 'c' or 's' ? call.State.NewString(bytes) : ReadNumber(bytes, field.Letter, field.IsBigEndian));
            at += field.Letter == 's' ? size + 1 : size;
        }
        thread.Push(at + 1);
        return thread.Top - firstResult;
    }

    private static LuaValue ReadNumber(ReadOnlySpan<byte> bytes, char letter, bool isBigEndian)
    {
        ulong bits = 0;
        for (int i = 0; i < bytes.Length; i++) bits = bits << 8 | bytes[isBigEndian ? i : ^(i + 1)];
        int unused = Math.Max(64 - 8 * bytes.Length, 0);
        return LuaValue.OfForeign(letter switch
        {
            'f' => BitConverter.UInt32BitsToSingle((uint)bits),
            'd' => BitConverter.UInt64BitsToDouble(bits),
            _ => char.IsUpper(letter) ? bits : (double)((long)bits << unused >> unused),
        });
    }

    private static int Size(NativeCall call)
    {
        long size = 0;
        for (var field = new FormatReader(call); field.MoveNext(); size += field.PaddingAt(size) + (long)field.Size)
        {
            if (field is { Letter: 's' or 'c', Size: 0 }) throw call.ArgumentError(1, $"option '{(field.Letter == 's' ? "s" : "c0")}' has no fixed size");
        }
        return call.Return(size);
    }

    /// <summary>Steps through the fields of a format, and applies the options between them.</summary>
    private ref struct FormatReader(NativeCall call)
    {
        private const int LargestInteger = 32;

        private ReadOnlySpan<byte> _rest = LuaNumber.UpToNul(call.Bytes(1));
        private int _alignment = 1;

        public char Letter { get; private set; }

        public int Size { get; private set; }

        public bool IsBigEndian { get; private set; }

        public readonly int PaddingAt(long offset)
        {
            int boundary = Letter == 'c' ? 0 : Math.Min(Size, _alignment);
            return boundary == 0 ? 0 : (int)(boundary - (offset & (boundary - 1))) & (boundary - 1);
        }

        public bool MoveNext()
        {
            while (!_rest.IsEmpty)
            {
                call.State.Spend(2);
                Letter = (char)_rest[0];
                _rest = _rest[1..];
                if (Letter is '<' or '>') IsBigEndian = Letter == '>';
                if (Letter == '!' && !BitOperations.IsPow2(_alignment = ReadCount(8))) throw call.Error($"alignment {_alignment} is not a power of 2");
                if (Letter is '<' or '>' or '!' or ' ') continue;
                Size = Letter switch
                {
                    's' => 0,
                    'b' or 'B' or 'x' => 1,
                    'h' or 'H' => 2,
                    'f' => 4,
                    'l' or 'L' or 'T' or 'd' => 8,
                    'c' => ReadCount(1),
                    'i' or 'I' => ReadCount(4),
                    _ => throw call.ArgumentError(1, $"invalid format option '{ByteText.Decode([(byte)Letter])}'"),
                };
                return Letter == 'c' || Size <= LargestInteger ? true : throw call.Error($"integral size {Size} is larger than limit of {LargestInteger}");
            }
            return false;
        }

        private int ReadCount(int fallback)
        {
            int length = _rest.IndexOfAnyExceptInRange((byte)'0', (byte)'9') is >= 0 and var end ? end : _rest.Length;
            if (length == 0) return fallback;
            if (!int.TryParse(_rest[..length], out int count)) throw call.Error("integral size overflow");
            _rest = _rest[length..];
            return count;
        }
    }
}
