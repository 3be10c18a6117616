using System.Runtime.CompilerServices;
using Threaded.Storage.Tables;

namespace Threaded.Scripting.Lua;

internal enum LuaKind : uint
{
    Nil,
    False,
    True,
    String,
    Table,
    Closure,
    Native,
    Thread,
    Userdata,
    Cell,
    Number,
}

/// <summary>
/// Any Lua value; the default is nil. A number is stored as the complement of its bits, which leaves the lowest
/// patterns (NaNs that arithmetic never produces) to tag the other kinds. So storing a number needs no GC write barrier.
/// A string is a bare byte array, and its hash, once known, travels in the low half of the tag.
/// </summary>
internal readonly struct LuaValue
{
    private const int KindShift = 32;

    public readonly object? Reference;
    public readonly ulong Bits;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private LuaValue(object? reference, ulong bits)
    {
        Reference = reference;
        Bits = bits;
    }

    public static LuaValue Nil => default;

    public LuaKind Kind => IsNumber ? LuaKind.Number : Tag;

    public bool IsNil => Bits == 0;

    public bool IsTruthy => Tag > LuaKind.False;

    public bool IsBoolean => Tag is LuaKind.False or LuaKind.True;

    public bool IsNumber => Tag >= LuaKind.Number;

    public bool IsString => Tag == LuaKind.String;

    /// <summary>A string, or a number, which Lua accepts wherever it wants a string.</summary>
    public bool IsText => IsString || IsNumber;

    public bool IsTable => Tag == LuaKind.Table;

    public bool IsClosure => Tag == LuaKind.Closure;

    public bool IsNative => Tag == LuaKind.Native;

    public bool IsFunction => IsClosure || IsNative;

    public double Number => BitConverter.UInt64BitsToDouble(~Bits);

    public byte[] Bytes => Unsafe.As<byte[]>(Reference)!;

    public LuaTable Table => Unsafe.As<LuaTable>(Reference)!;

    public LuaClosure Closure => Unsafe.As<LuaClosure>(Reference)!;

    public NativeFunction Native => Unsafe.As<NativeFunction>(Reference)!;

    public Cell Cell => Unsafe.As<Cell>(Reference)!;

    public string TypeName => Kind switch
    {
        LuaKind.Nil => "nil",
        LuaKind.False or LuaKind.True => "boolean",
        LuaKind.Number => "number",
        LuaKind.String => "string",
        LuaKind.Table => "table",
        LuaKind.Closure or LuaKind.Native => "function",
        LuaKind.Thread => "thread",
        _ => "userdata",
    };

    // Read on every instruction, by an interpreter loop too large for the JIT to inline into by its own choice.
    private LuaKind Tag
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => (LuaKind)(Bits >> KindShift);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static implicit operator LuaValue(double number) => new(null, ~BitConverter.DoubleToUInt64Bits(number));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static implicit operator LuaValue(bool value) => new(null, (ulong)(value ? LuaKind.True : LuaKind.False) << KindShift);

    /// <summary>The array becomes the string, and must not change afterwards.</summary>
    public static implicit operator LuaValue(byte[] bytes) => new(bytes, (ulong)LuaKind.String << KindShift);

    public static implicit operator LuaValue(LuaTable table) => new(table, (ulong)LuaKind.Table << KindShift);

    public static implicit operator LuaValue(LuaClosure closure) => new(closure, (ulong)LuaKind.Closure << KindShift);

    public static implicit operator LuaValue(NativeFunction function) => new(function, (ulong)LuaKind.Native << KindShift);

    public static implicit operator LuaValue(LuaThread thread) => new(thread, (ulong)LuaKind.Thread << KindShift);

    public static implicit operator LuaValue(LuaUserdata userdata) => new(userdata, (ulong)LuaKind.Userdata << KindShift);

    public static implicit operator LuaValue(Cell cell) => new(cell, (ulong)LuaKind.Cell << KindShift);

    /// <summary>A string that is ready for <see cref="LuaTable.GetField"/>.</summary>
    public static LuaValue Of(string text) => ((LuaValue)ByteText.Encode(text)).AsKey();

    /// <summary>For a double made from a user's bytes, whose NaN payload could otherwise pass for a tag.</summary>
    public static LuaValue OfForeign(double number) => double.IsNaN(number) ? Math.CopySign(double.NaN, number) : number;

    /// <summary>The form in which equal keys have equal bits: strings hashed, and zero without a sign.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public LuaValue AsKey() => Bits == (ulong)LuaKind.String << KindShift ? new LuaValue(Reference, Bits | Math.Max((uint)KeyHash.Of(Bytes), 1))
        : IsNumber && Number == 0 ? 0.0
        : this;

    public bool RawEquals(in LuaValue other)
    {
        if (IsNumber) return other.IsNumber && Number == other.Number;
        if (IsString) return other.IsString && Bytes.AsSpan().SequenceEqual(other.Bytes);
        return Bits == other.Bits && Reference == other.Reference;
    }

    /// <summary>Reads a number, or a string that spells one.</summary>
    public bool TryToNumber(out double number)
    {
        number = Number;
        return IsNumber || (IsString && LuaNumber.TryParse(Bytes, out number));
    }

    /// <summary>The bytes of a value that <see cref="IsText"/>.</summary>
    public byte[] ToBytes() => IsString ? Bytes : LuaNumber.Format(Number, stackalloc byte[LuaNumber.MaxLength]).ToArray();
}
