using System.Runtime.CompilerServices;

namespace Threaded.Scripting.Lua;

/// <summary>R is a register, K a constant, U an upvalue, and X a register or, when negative, the constant ~X.</summary>
internal enum OpCode : byte
{
    Move,               // R[A] = X[C]
    LoadNil,            // B registers from R[A]
    GetUpvalue,         // R[A] = U[B]
    GetUpvalueCell,     // R[A] = the content of U[B]
    SetUpvalueCell,     // the content of U[B] = X[C]
    NewCell,            // R[A] = a cell that holds R[A]
    GetCell,            // R[A] = the content of R[B]
    SetCell,            // the content of R[B] = X[C]
    GetGlobal,          // R[A] = environment[X[C]]
    SetGlobal,          // environment[X[C]] = R[A]
    GetField,           // R[A] = R[B][X[C]], where X[C] is a constant string
    GetIndex,           // R[A] = R[B][X[C]]
    SetIndex,           // R[A][X[B]] = X[C]
    GetMethod,          // R[A + 1] = R[B]; R[A] = R[B][X[C]]
    NewTable,           // R[A] = a table with room for C items and D fields
    SetList,            // stores the B values after R[A] in it, from index C + 1
    Add,                // R[A] = X[B] + X[C], and so on
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Power,
    Negate,             // R[A] = -R[B], and so on
    Not,
    Length,
    Concat,             // R[A] = R[B] .. … .. R[C]
    Jump,               // forwards by D
    Loop,               // backwards by -D
    JumpIfEqual,        // by D if (X[B] == X[C]) is A, and so on
    JumpIfLess,
    JumpIfLessOrEqual,
    JumpIfTruthy,       // by D if the truth of R[B] is A
    Call,               // calls R[A] with B arguments for C results
    TailCall,
    Return,             // B values from R[A]
    ForPrepare,         // R[A…] are the counter, limit, step and variable; skips D if the loop is empty
    ForLoop,
    IteratorLoop,       // R[A…] are the iterator, state, control, table cursor and B variables
    Closure,            // R[A] = a closure of child C
    Varargs,            // C of the extra arguments, from R[A]
    VarargTable,        // R[A] = the 'arg' table of Lua 5.0
}

internal struct Instruction
{
    /// <summary>As a count of values: all that there are, up to the top of the stack.</summary>
    public const int Many = -1;

    public OpCode Op;
    public byte A;
    public short B;
    public int C;
    public int D;
    public int Line;
}

internal enum NameKind : byte
{
    Local,
    Global,
    Field,
    Upvalue,
    Method,
}

/// <summary>What the script calls the value that one instruction finds in one register.</summary>
internal readonly record struct OperandName(byte[] Name, int Pc, byte Register, NameKind Kind)
{
    public string Text => ByteText.Decode(Name);

    public override string ToString() => $"{Kind.ToString().ToLowerInvariant()} '{Text}'";
}

/// <summary>A compiled function. It never changes, so interpreters on several threads can share it.</summary>
internal sealed class Prototype
{
    public required Instruction[] Code { get; init; }

    public required LuaValue[] Constants { get; init; }

    public required Prototype[] Children { get; init; }

    /// <summary>Where each upvalue comes from: a register of the enclosing function or, when negative, its upvalue ~N.</summary>
    public required short[] Captures { get; init; }

    public required OperandName[] Names { get; init; }

    public required ChunkName Chunk { get; init; }

    public required byte ParameterCount { get; init; }

    public required byte RegisterCount { get; init; }

    public required bool IsVararg { get; init; }

    /// <summary>The bytes that this function and those inside it take.</summary>
    public long MeasureSize()
    {
        long size = OwnSize();
        foreach (Prototype child in Children) size += child.MeasureSize();
        return size;
    }

    public long OwnSize()
    {
        long size = 72 + SizeOf(Code) + SizeOf(Constants) + SizeOf(Children) + SizeOf(Captures) + SizeOf(Names);
        foreach (LuaValue constant in Constants) size += constant.IsString ? SizeOf(constant.Bytes) : 0;
        return size;
    }

    public OperandName? NameOf(int pc, int register)
    {
        foreach (OperandName name in Names)
        {
            if (name.Pc == pc && name.Register == register) return name;
        }
        return null;
    }

    private static long SizeOf<T>(T[] array) => HeapMeter.SizeOf(array.Length, Unsafe.SizeOf<T>());
}

/// <summary>The name under which source text was loaded: "@name", "=name", or the text itself.</summary>
internal sealed class ChunkName(string source)
{
    private const int LongestRunTimeName = 59;
    private const int LongestCompileTimeName = 79;

    public string Source { get; } = source;

    /// <summary>The host keeps and accounts for the code, so it is no part of any interpreter's memory.</summary>
    public bool IsHeldByHost { get; init; }

    public string InRunTimeErrors => Shorten(LongestRunTimeName);

    public string InSyntaxErrors => Shorten(LongestCompileTimeName);

    private string Shorten(int room)
    {
        if (Source.StartsWith('=')) return Source[1..Math.Min(Source.Length, room + 1)];
        if (Source.StartsWith('@')) return Source.Length - 1 > room - 7 ? "..." + Source[^(room - 7)..] : Source[1..];
        int lineEnd = Source.AsSpan().IndexOfAny('\n', '\r');
        int length = Math.Min(lineEnd < 0 ? Source.Length : lineEnd, room - 16);
        return $"[string \"{Source[..length]}{(length < Source.Length ? "..." : "")}\"]";
    }
}
