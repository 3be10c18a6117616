using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Threaded.Scripting.Lua;

/// <summary>
/// The instruction loop. It handles the cases that can neither fail nor call out, and leaves the rest to <see cref="SlowPath"/>.
/// Operands go unchecked, which is safe because code only ever comes from the compiler: bytecode cannot be loaded.
/// </summary>
internal static class Interpreter
{
    // Longer strings take the slow path, where hashing and comparing them costs fuel.
    private const int LongestFreeString = 128;

    /// <summary>Runs until only <paramref name="floor"/> frames are left, or the coroutine yields.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Run(LuaThread thread, int floor)
    {
        // Anything that calls out can move the stack and the frames, so it comes back here.
    Reload:
        ref Frame frame = ref thread.CurrentFrame;
        LuaClosure closure = thread.Stack[frame.Slot].Closure;
        ref LuaValue r = ref thread.Stack[frame.Base];
        ref LuaValue k = ref MemoryMarshal.GetArrayDataReference(closure.Prototype.Constants);
        ref Instruction i = ref Unsafe.Add(ref MemoryMarshal.GetArrayDataReference(closure.Prototype.Code), frame.Pc);

        for (; ; i = ref Unsafe.Add(ref i, 1))
        {
            ref LuaValue a = ref Unsafe.Add(ref r, (nuint)i.A);
            switch (i.Op)
            {
                case OpCode.Move:
                    a = Operand(ref r, ref k, i.C);
                    continue;
                case OpCode.LoadNil:
                    for (int n = 0; n < i.B; n++) Unsafe.Add(ref a, n) = default;
                    continue;
                case OpCode.GetUpvalue:
                    a = closure.Upvalues[i.B];
                    continue;
                case OpCode.GetUpvalueCell:
                    a = closure.Upvalues[i.B].Cell.Value;
                    continue;
                case OpCode.SetUpvalueCell:
                    closure.Upvalues[i.B].Cell.Value = Operand(ref r, ref k, i.C);
                    continue;
                case OpCode.NewCell:
                    a = new Cell(a);
                    continue;
                case OpCode.GetCell:
                    a = Unsafe.Add(ref r, i.B).Cell.Value;
                    continue;
                case OpCode.SetCell:
                    Unsafe.Add(ref r, i.B).Cell.Value = Operand(ref r, ref k, i.C);
                    continue;
                case OpCode.GetGlobal:
                    if (TryGetField(closure.Environment, Operand(ref r, ref k, i.C), ref a)) continue;
                    break;
                case OpCode.GetField:
                    {
                        ref LuaValue target = ref Unsafe.Add(ref r, i.B);
                        if (target.IsTable && TryGetField(target.Table, Unsafe.Add(ref k, ~i.C), ref a)) continue;
                        break;
                    }
                case OpCode.GetIndex:
                    {
                        ref LuaValue target = ref Unsafe.Add(ref r, i.B);
                        if (target.IsTable && TryGet(target.Table, Operand(ref r, ref k, i.C), ref a)) continue;
                        break;
                    }
                case OpCode.SetIndex:
                    if (a.IsTable && TrySet(a.Table, Operand(ref r, ref k, i.B), Operand(ref r, ref k, i.C))) continue;
                    break;
                case OpCode.NewTable:
                    a = new LuaTable(i.C, i.D);
                    continue;
                case OpCode.Add:
                    {
                        // Every other kind reads as NaN, so a result that is not NaN came from two numbers.
                        double result = Operand(ref r, ref k, i.B).Number + Operand(ref r, ref k, i.C).Number;
                        if (double.IsNaN(result)) break;
                        a = result;
                        continue;
                    }
                case OpCode.Subtract:
                    {
                        double result = Operand(ref r, ref k, i.B).Number - Operand(ref r, ref k, i.C).Number;
                        if (double.IsNaN(result)) break;
                        a = result;
                        continue;
                    }
                case OpCode.Multiply:
                    {
                        double result = Operand(ref r, ref k, i.B).Number * Operand(ref r, ref k, i.C).Number;
                        if (double.IsNaN(result)) break;
                        a = result;
                        continue;
                    }
                case OpCode.Divide:
                    {
                        double result = Operand(ref r, ref k, i.B).Number / Operand(ref r, ref k, i.C).Number;
                        if (double.IsNaN(result)) break;
                        a = result;
                        continue;
                    }
                case OpCode.Modulo:
                    {
                        double result = Operators.Modulo(Operand(ref r, ref k, i.B).Number, Operand(ref r, ref k, i.C).Number);
                        if (double.IsNaN(result)) break;
                        a = result;
                        continue;
                    }
                case OpCode.Not:
                    a = !Unsafe.Add(ref r, i.B).IsTruthy;
                    continue;
                case OpCode.Length:
                    {
                        ref LuaValue value = ref Unsafe.Add(ref r, i.B);
                        if (value.IsTable) a = value.Table.Length;
                        else if (value.IsString) a = value.Bytes.Length;
                        else break;
                        continue;
                    }
                case OpCode.Jump:
                    i = ref Unsafe.Add(ref i, i.D);
                    continue;
                case OpCode.JumpIfTruthy:
                    if (Unsafe.Add(ref r, i.B).IsTruthy == (i.A != 0)) i = ref Unsafe.Add(ref i, i.D);
                    continue;
                case OpCode.JumpIfEqual:
                    {
                        ref LuaValue left = ref Operand(ref r, ref k, i.B);
                        ref LuaValue right = ref Operand(ref r, ref k, i.C);
                        bool equal;
                        if (left.IsNumber) equal = left.Number == right.Number;
                        else if (left.Reference is null || right.Reference is null) equal = left.Bits == right.Bits;
                        else if (left.IsString && left.Bytes.Length <= LongestFreeString) equal = left.RawEquals(right);
                        else break;
                        if (equal == (i.A != 0)) i = ref Unsafe.Add(ref i, i.D);
                        continue;
                    }
                case OpCode.JumpIfLess:
                    {
                        double left = Operand(ref r, ref k, i.B).Number, right = Operand(ref r, ref k, i.C).Number;
                        if (double.IsNaN(left - right)) break;
                        if (left < right == (i.A != 0)) i = ref Unsafe.Add(ref i, i.D);
                        continue;
                    }
                case OpCode.JumpIfLessOrEqual:
                    {
                        double left = Operand(ref r, ref k, i.B).Number, right = Operand(ref r, ref k, i.C).Number;
                        if (double.IsNaN(left - right)) break;
                        if (left <= right == (i.A != 0)) i = ref Unsafe.Add(ref i, i.D);
                        continue;
                    }
                case OpCode.Loop:
                    if ((thread.State.Fuel += i.D) < 0) break;
                    i = ref Unsafe.Add(ref i, i.D);
                    continue;
                case OpCode.ForLoop:
                    {
                        double step = Unsafe.Add(ref a, 2).Number, counter = a.Number + step;
                        if (!IsWithin(counter, Unsafe.Add(ref a, 1).Number, step)) continue;
                        a = counter;
                        Unsafe.Add(ref a, 3) = counter;
                        goto case OpCode.Loop;
                    }
                case OpCode.Call:
                    frame.Pc = PcAfter(closure, ref i);
                    if (i.B != Instruction.Many) thread.Top = frame.Base + i.A + 1 + i.B;
                    if (thread.BeginCall(frame.Base + i.A, i.C) == CallProgress.Yielded) return;
                    goto Reload;
                case OpCode.TailCall:
                    if (!a.IsClosure) goto case OpCode.Call;
                    if (i.B != Instruction.Many) thread.Top = frame.Base + i.A + 1 + i.B;
                    thread.BeginTailCall(frame.Base + i.A);
                    goto Reload;
                case OpCode.Return:
                    thread.EndCall(frame.Base + i.A, i.B == Instruction.Many ? thread.Top - frame.Base - i.A : i.B);
                    if (thread.FrameCount == floor) return;
                    goto Reload;
                case OpCode.Closure:
                    Instantiate(closure, closure.Prototype.Children[i.C], ref r, ref a);
                    continue;
            }
            frame.Pc = PcAfter(closure, ref i);
            SlowPath.Execute(thread, closure, i);
            goto Reload;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool IsWithin(double counter, double limit, double step) => step > 0 ? counter <= limit : limit <= counter;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ref LuaValue Operand(ref LuaValue registers, ref LuaValue constants, nint operand) =>
        ref operand >= 0 ? ref Unsafe.Add(ref registers, operand) : ref Unsafe.Add(ref constants, ~operand);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int PcAfter(LuaClosure closure, ref Instruction instruction) =>
        1 + (int)((nuint)Unsafe.ByteOffset(ref MemoryMarshal.GetArrayDataReference(closure.Prototype.Code), ref instruction)
            / (nuint)Unsafe.SizeOf<Instruction>());

    private static bool TryGetField(LuaTable table, in LuaValue key, ref LuaValue result)
    {
        LuaValue value = table.GetField(key);
        if (value.IsNil && table.Metatable is not null) return false;
        result = value;
        return true;
    }

    private static bool TryGet(LuaTable table, in LuaValue key, ref LuaValue result)
    {
        if (!table.TryItemIndex(key, out int index))
        {
            return !(key.IsString && key.Bytes.Length > LongestFreeString) && TryGetField(table, key.AsKey(), ref result);
        }
        LuaValue value = table.Items[index];
        if (value.IsNil && table.Metatable is not null) return false;
        result = value;
        return true;
    }

    private static bool TrySet(LuaTable table, in LuaValue key, in LuaValue value)
    {
        if (table.IsReadOnly || table.Metatable is not null) return false;
        if (key.IsString ? key.Bytes.Length > LongestFreeString : double.IsNaN(key.Number)) return false;
        table.Set(key, value);
        return true;
    }

    private static void Instantiate(LuaClosure parent, Prototype prototype, ref LuaValue registers, ref LuaValue result)
    {
        short[] captures = prototype.Captures;
        LuaValue[] upvalues = captures.Length == 0 ? [] : new LuaValue[captures.Length];
        // Stored first, so that a local function can capture itself.
        result = new LuaClosure(prototype, parent.Environment, upvalues);
        for (int n = 0; n < captures.Length; n++)
        {
            upvalues[n] = captures[n] >= 0 ? Unsafe.Add(ref registers, captures[n]) : parent.Upvalues[~captures[n]];
        }
    }
}
