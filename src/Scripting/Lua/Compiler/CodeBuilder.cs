using System.Runtime.InteropServices;

namespace Threaded.Scripting.Lua.Compiler;

/// <summary>Collects one function's instructions and constants, and hands out its registers, which work as a stack.</summary>
internal sealed class CodeBuilder(FunctionSyntax function, ChunkName chunk)
{
    private const int MaxRegisters = 250;

    private readonly List<Instruction> _code = [];
    private readonly List<LuaValue> _constants = [];
    private readonly Dictionary<(object?, ulong), int> _constantIndexes = [];
    private readonly List<Prototype> _children = [];
    private readonly List<OperandName> _names = [];
    private int _registerCount = 1;
    private int _line = function.Line;

    public FunctionSyntax Function => function;

    public ChunkName Chunk => chunk;

    public int FreeRegister { get; set; }

    /// <summary>The registers below this hold variables; the rest are temporaries.</summary>
    public int FirstTemporary { get; set; }

    public int NextPc => _code.Count;

    public int Reserve(int count = 1)
    {
        FreeRegister += count;
        if (FreeRegister > MaxRegisters) throw TooComplex();
        _registerCount = Math.Max(_registerCount, FreeRegister);
        return FreeRegister - count;
    }

    public LuaError TooComplex() => new($"{chunk.InSyntaxErrors}:{Math.Max(_line, 1)}: function or expression too complex");

    public int Emit(OpCode op, int line, int a = 0, int b = 0, int c = 0, int d = 0)
    {
        _code.Add(new Instruction { Op = op, A = (byte)a, B = (short)b, C = c, D = d, Line = _line = line });
        return _code.Count - 1;
    }

    public void EmitBackwardJump(OpCode op, int line, int target, int a = 0, int b = 0) => Emit(op, line, a, b, d: target - NextPc - 1);

    /// <summary>Points a forward jump at the next instruction.</summary>
    public void Land(int jump) => CollectionsMarshal.AsSpan(_code)[jump].D = NextPc - jump - 1;

    public void Land(List<int> jumps) => jumps.ForEach(Land);

    /// <summary>The operand that stands for a constant.</summary>
    public int Constant(LuaValue value)
    {
        ref int index = ref CollectionsMarshal.GetValueRefOrAddDefault(_constantIndexes, (value.Reference, value.Bits), out bool known);
        if (known) return ~index;
        index = _constants.Count;
        _constants.Add(value.IsString ? value.AsKey() : value);
        return ~index;
    }

    public int AddChild(Prototype child)
    {
        _children.Add(child);
        return _children.Count - 1;
    }

    /// <summary>Names an operand of the last instruction.</summary>
    public void Name(int register, NameKind kind, byte[] name) => _names.Add(new OperandName(name, NextPc - 1, (byte)register, kind));

    public Prototype Build() => new()
    {
        Code = [.. _code],
        Constants = [.. _constants],
        Children = [.. _children],
        Captures = [.. function.Upvalues.Select(SourceOf)],
        Names = [.. _names],
        Chunk = chunk,
        ParameterCount = (byte)function.Parameters.Count,
        RegisterCount = (byte)_registerCount,
        IsVararg = function.IsVararg,
    };

    private short SourceOf(Variable upvalue) =>
        (short)(upvalue.Owner == function.Parent ? upvalue.Register : ~function.Parent!.Upvalues.IndexOf(upvalue));
}
