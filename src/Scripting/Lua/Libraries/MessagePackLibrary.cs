using System.Buffers.Binary;

namespace Threaded.Scripting.Lua.Libraries;

/// <summary>cmsgpack: MessagePack without its binary and extension types.</summary>
internal static class MessagePackLibrary
{
    private const int MaxPackDepth = 16;
    private const int MostFieldsReserved = 16;

    private enum Marker : byte
    {
        FixMap = 0x80,
        FixArray = 0x90,
        FixString = 0xA0,
        Nil = 0xC0,
        False = 0xC2,
        True = 0xC3,
        Float32 = 0xCA,
        Float64 = 0xCB,
        UInt8 = 0xCC,
        UInt64 = 0xCF,
        Int8 = 0xD0,
        Int64 = 0xD3,
        String8 = 0xD9,
        String16 = 0xDA,
        String32 = 0xDB,
        Array16 = 0xDC,
        Array32 = 0xDD,
        Map16 = 0xDE,
        Map32 = 0xDF,
        NegativeFixInt = 0xE0,
    }

    public static LuaTable Create()
    {
        var library = new LuaTable();
        library.Define("pack", Pack);
        library.Define("unpack", call => Unpack(call, 0, 0));
        library.Define("unpack_one", call => Unpack(call, 1, call.Int64(2, 0)));
        library.Define("unpack_limit", call => Unpack(call, call.Int64(2), call.Int64(3, 0)));
        library.Set("_NAME", LuaValue.Of("cmsgpack"));
        library.Set("_VERSION", LuaValue.Of("lua-cmsgpack 0.4.0"));
        return library;
    }

    private static int Pack(NativeCall call)
    {
        if (call.Count == 0) throw call.ArgumentError(0, "MessagePack pack needs input.");
        var packed = new LuaBuffer(call.Thread, stackalloc byte[LuaBuffer.ScratchLength]);
        for (int position = 1; position <= call.Count; position++) Write(call.State, ref packed, call[position], 0);
        return call.Return(packed.ToValue());
    }

    private static void Write(LuaState state, ref LuaBuffer packed, LuaValue value, int depth)
    {
        if (value.IsString)
        {
            if (value.Bytes.Length is >= 32 and <= byte.MaxValue) WriteMarked(ref packed, Marker.String8, value.Bytes.Length, 1);
            else WriteCount(ref packed, value.Bytes.Length, Marker.FixString, 32, Marker.String16);
            packed.Append(value.Bytes);
        }
        else if (value.IsNumber)
        {
            WriteNumber(ref packed, value.Number);
        }
        else if (value.IsTable && depth < MaxPackDepth)
        {
            WriteTable(state, ref packed, value.Table, depth + 1);
        }
        else
        {
            packed.Append((byte)(!value.IsBoolean ? Marker.Nil : value.IsTruthy ? Marker.True : Marker.False));
        }
    }

    private static void WriteTable(LuaState state, ref LuaBuffer packed, LuaTable table, int depth)
    {
        state.Spend(1 + table.Capacity);
        TableShape shape = TableShape.Of(table);
        if (shape.LargestIndex == shape.Count)
        {
            WriteCount(ref packed, shape.Count, Marker.FixArray, 16, Marker.Array16);
            for (int index = 1; index <= shape.Count; index++) Write(state, ref packed, table.Get(index), depth);
            return;
        }
        WriteCount(ref packed, shape.Count, Marker.FixMap, 16, Marker.Map16);
        for (int cursor = 0; table.Next(ref cursor, out LuaValue key, out LuaValue value);)
        {
            Write(state, ref packed, key, depth);
            Write(state, ref packed, value, depth);
        }
    }

    private static void WriteNumber(ref LuaBuffer packed, double number)
    {
        long whole = LuaNumber.ToInt64(number);
        if (whole != number)
        {
            if ((float)number == number) WriteMarked(ref packed, Marker.Float32, BitConverter.SingleToUInt32Bits((float)number), 4);
            else WriteMarked(ref packed, Marker.Float64, BitConverter.DoubleToInt64Bits(number), 8);
        }
        else if (whole is >= -32 and <= 127)
        {
            packed.Append((byte)whole);
        }
        else
        {
            byte scale = whole switch
            {
                >= sbyte.MinValue and <= byte.MaxValue => 0,
                >= short.MinValue and <= ushort.MaxValue => 1,
                >= int.MinValue and <= uint.MaxValue => 2,
                _ => 3,
            };
            WriteMarked(ref packed, (whole < 0 ? Marker.Int8 : Marker.UInt8) + scale, whole, 1 << scale);
        }
    }

    private static void WriteCount(ref LuaBuffer packed, int count, Marker fixedForm, int fixedLimit, Marker shortForm)
    {
        if (count < fixedLimit) packed.Append((byte)((int)fixedForm + count));
        else if (count <= ushort.MaxValue) WriteMarked(ref packed, shortForm, count, 2);
        else WriteMarked(ref packed, shortForm + 1, count, 4);
    }

    private static void WriteMarked(ref LuaBuffer packed, Marker marker, long value, int size)
    {
        Span<byte> bytes = stackalloc byte[8];
        BinaryPrimitives.WriteInt64BigEndian(bytes, value);
        packed.Append((byte)marker);
        packed.Append(bytes[^size..]);
    }

    /// <summary>With neither a limit nor an offset it returns every value; otherwise the next offset comes first.</summary>
    private static int Unpack(NativeCall call, long limit, long offset)
    {
        byte[] data = call.Bytes(1);
        if (offset < 0 || limit < 0) throw call.Error($"Invalid request to unpack with offset of {(int)offset} and limit of {data.Length}.");
        if (offset > data.Length) throw call.Error($"Start offset {(int)offset} greater than input length {data.Length}.");

        bool all = limit == 0 && offset == 0;
        int slot = call.Thread.Top, count = 0;
        call.Thread.Push(default);
        var reader = new Reader(call, data.AsSpan((int)offset));
        for (; reader.Remaining > 0 && (all || count < limit); count++) call.Thread.Push(reader.Read());
        call.Thread.Stack[slot] = reader.Remaining == 0 ? -1 : data.Length - reader.Remaining;
        return all ? count : count + 1;
    }

    private ref struct Reader(NativeCall call, ReadOnlySpan<byte> data)
    {
        private ReadOnlySpan<byte> _rest = data;

        public readonly int Remaining => _rest.Length;

        public LuaValue Read()
        {
            call.State.Spend(2);
            call.CheckRoomFor(1, "too many return values at once; use unpack_one or unpack_limit instead.");
            var marker = (Marker)Take(1)[0];
            return marker switch
            {
                < Marker.FixMap or >= Marker.NegativeFixInt => (sbyte)marker,
                < Marker.FixArray => ReadTable(marker - Marker.FixMap, isMap: true),
                < Marker.FixString => ReadTable(marker - Marker.FixArray, isMap: false),
                < Marker.Nil => call.State.NewString(Take(marker - Marker.FixString)),
                Marker.Nil => LuaValue.Nil,
                Marker.False or Marker.True => marker == Marker.True,
                Marker.Float32 => LuaValue.OfForeign(BinaryPrimitives.ReadSingleBigEndian(Take(4))),
                Marker.Float64 => LuaValue.OfForeign(BinaryPrimitives.ReadDoubleBigEndian(Take(8))),
                >= Marker.UInt8 and <= Marker.UInt64 => ReadInteger(1 << (marker - Marker.UInt8)),
                >= Marker.Int8 and <= Marker.Int64 => ReadInteger(1 << (marker - Marker.Int8), signed: true),
                >= Marker.String8 and <= Marker.String32 => call.State.NewString(Take(ReadInteger(1 << (marker - Marker.String8)))),
                Marker.Array16 or Marker.Array32 => ReadTable(ReadInteger(2 << (marker - Marker.Array16)), isMap: false),
                Marker.Map16 or Marker.Map32 => ReadTable(ReadInteger(2 << (marker - Marker.Map16)), isMap: true),
                _ => throw call.Error("Bad data format in input."),
            };
        }

        private ReadOnlySpan<byte> Take(long length)
        {
            if (length > _rest.Length) throw call.Error("Missing bytes in input.");
            ReadOnlySpan<byte> taken = _rest[..(int)length];
            _rest = _rest[(int)length..];
            return taken;
        }

        private long ReadInteger(int size, bool signed = false)
        {
            ReadOnlySpan<byte> bytes = Take(size);
            long value = signed && bytes[0] >= 0x80 ? -1 : 0;
            foreach (byte part in bytes) value = value << 8 | part;
            return value;
        }

        private LuaTable ReadTable(long count, bool isMap)
        {
            if (!LuaState.HasStackRoom) throw call.Error("stack overflow (MessagePack data is nested too deeply)");
            // Only a map of names is sized in advance: the length of a list with holes depends on how it grew.
            bool hasNames = isMap && _rest is [>= (byte)Marker.FixString and < (byte)Marker.Nil, ..];
            var table = new LuaTable(fields: hasNames ? (int)Math.Min(count, MostFieldsReserved) : 0);
            // What is being built stays on the stack, so that it counts as live.
            call.Thread.Push(table);
            for (long index = 1; index <= count; index++)
            {
                call.Thread.Push(isMap ? Read() : index);
                LuaValue value = Read(), key = call.Thread.Pop();
                call.Thread.CheckAssignable(table, key);
                table.Set(key, value);
            }
            return call.Thread.Pop().Table;
        }
    }
}
