using System.Buffers.Binary;

namespace Threaded.Scripting.Lua.Libraries;

/// <summary>Lua BitOp: operations on signed 32-bit integers.</summary>
internal static class BitLibrary
{
    // Adding this rounds a number to an integer, whose low bits are then the low bits of the sum.
    private const double RoundingBias = (1L << 52) + (1L << 51);

    public static LuaTable Create()
    {
        var library = new LuaTable();
        void Shift(string name, Func<int, int, int> shift) => library.Define(name, call => call.Return(shift(Bits(call, 1), Bits(call, 2))));

        library.Define("tobit", call => call.Return(Bits(call, 1)));
        library.Define("bnot", call => call.Return(~Bits(call, 1)));
        library.Define("band", call => Fold(call, (x, y) => x & y));
        library.Define("bor", call => Fold(call, (x, y) => x | y));
        library.Define("bxor", call => Fold(call, (x, y) => x ^ y));
        Shift("lshift", (x, count) => x << count);
        Shift("rshift", (x, count) => x >>> count);
        Shift("arshift", (x, count) => x >> count);
        Shift("rol", int.RotateLeft);
        Shift("ror", int.RotateRight);
        library.Define("bswap", call => call.Return(BinaryPrimitives.ReverseEndianness(Bits(call, 1))));
        library.Define("tohex", ToHex);
        return library;
    }

    private static int Bits(NativeCall call, int position) => (int)BitConverter.DoubleToInt64Bits(call.Number(position) + RoundingBias);

    private static int Fold(NativeCall call, Func<int, int, int> combine)
    {
        int result = Bits(call, 1);
        for (int position = call.Count; position > 1; position--) result = combine(result, Bits(call, position));
        return call.Return(result);
    }

    private static int ToHex(NativeCall call)
    {
        int value = Bits(call, 1);
        long digits = call.Count < 2 ? 8 : Bits(call, 2);
        string text = digits < 0 ? $"{value:X8}" : $"{value:x8}";
        return call.Return(ByteText.Encode(text.AsSpan()[^(int)Math.Min(Math.Abs(digits), 8)..]));
    }
}
