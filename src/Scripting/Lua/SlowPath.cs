namespace Threaded.Scripting.Lua;

/// <summary>The instructions, and the cases of instructions, that may raise an error, run other code or poll.</summary>
internal static class SlowPath
{
    private static readonly LuaValue CountField = LuaValue.Of("n");

    public static void Execute(LuaThread thread, LuaClosure closure, in Instruction i)
    {
        Prototype prototype = closure.Prototype;
        int first = thread.CurrentFrame.Base, a = first + i.A, previousTop = thread.Top;
        thread.Top = first + prototype.RegisterCount;
        LuaValue Operand(int operand) => operand >= 0 ? thread.Stack[first + operand] : prototype.Constants[~operand];
        // An argument is evaluated before the stack is read, which matters because evaluating it can move the stack.
        void Store(LuaValue value) => thread.Stack[a] = value;

        switch (i.Op)
        {
            case OpCode.GetGlobal:
                Store(thread.Index(closure.Environment, Operand(i.C)));
                break;
            case OpCode.SetGlobal:
                thread.Assign(closure.Environment, Operand(i.C), Operand(i.A));
                break;
            case OpCode.GetField or OpCode.GetIndex:
                Store(thread.Index(Operand(i.B), Operand(i.C), i.B));
                break;
            case OpCode.SetIndex:
                thread.Assign(Operand(i.A), Operand(i.B), Operand(i.C), i.A);
                break;
            case OpCode.GetMethod:
                LuaValue self = Operand(i.B);
                Store(thread.Index(self, Operand(i.C), i.B));
                thread.Stack[a + 1] = self;
                break;
            case >= OpCode.Add and <= OpCode.Power:
                Store(thread.Arithmetic(i.Op, Operand(i.B), Operand(i.C), i.B, i.C));
                break;
            case OpCode.Negate:
                Store(thread.Arithmetic(i.Op, Operand(i.B), Operand(i.B), i.B, i.B));
                break;
            case OpCode.Length:
                Store(thread.Length(Operand(i.B), i.B));
                break;
            case OpCode.Concat:
                Store(thread.Concat(i.B, i.C));
                break;
            case OpCode.JumpIfEqual:
                JumpIf(thread, thread.AreEqual(Operand(i.B), Operand(i.C)) == (i.A != 0), i.D);
                break;
            case OpCode.JumpIfLess:
                JumpIf(thread, thread.IsLess(Operand(i.B), Operand(i.C)) == (i.A != 0), i.D);
                break;
            case OpCode.JumpIfLessOrEqual:
                JumpIf(thread, thread.IsLessOrEqual(Operand(i.B), Operand(i.C)) == (i.A != 0), i.D);
                break;
            case OpCode.Loop or OpCode.ForLoop:
                thread.State.Poll();
                thread.CurrentFrame.Pc += i.D;
                break;
            case OpCode.ForPrepare:
                JumpIf(thread, !PrepareFor(thread, a), i.D);
                break;
            case OpCode.IteratorLoop:
                thread.State.Spend(-i.D);
                JumpIf(thread, Iterate(thread, a, i.B), i.D);
                break;
            case OpCode.SetList:
                SetList(thread.Stack[a].Table, i.C, thread.Stack.AsSpan(a + 1, i.B == Instruction.Many ? previousTop - a - 1 : i.B));
                break;
            case OpCode.Varargs:
                CopyVarargs(thread, a, i.C);
                break;
            case OpCode.VarargTable:
                int count = thread.CurrentFrame.VarargCount;
                var table = new LuaTable(count, 1);
                SetList(table, 0, thread.Stack.AsSpan(first - count, count));
                table.Set(CountField, count);
                Store(table);
                break;
            default:
                throw new InvalidOperationException($"{i.Op} has no slow path.");
        }
    }

    private static void JumpIf(LuaThread thread, bool condition, int distance)
    {
        if (condition) thread.CurrentFrame.Pc += distance;
    }

    private static bool PrepareFor(LuaThread thread, int slot)
    {
        Span<LuaValue> loop = thread.Stack.AsSpan(slot, 4);
        if (!loop[0].TryToNumber(out double start)) throw thread.Error("'for' initial value must be a number");
        if (!loop[1].TryToNumber(out double limit)) throw thread.Error("'for' limit must be a number");
        if (!loop[2].TryToNumber(out double step)) throw thread.Error("'for' step must be a number");
        // Lua steps back and then forward again, which rounds a fractional start.
        loop[0] = loop[3] = start - step + step;
        loop[1] = limit;
        loop[2] = step;
        return Interpreter.IsWithin(loop[0].Number, limit, step);
    }

    private static bool Iterate(LuaThread thread, int slot, int variables)
    {
        Span<LuaValue> loop = thread.Stack.AsSpan(slot, 7);
        object? iterator = loop[1].IsTable && variables <= 2 ? loop[0].Reference : thread;
        if (iterator == thread.State.Iterators.Pairs && (loop[3].IsNumber || loop[2].IsNil))
        {
            int start = loop[3].IsNumber ? (int)loop[3].Number : 0, cursor = start;
            bool found = loop[1].Table.Next(ref cursor, out loop[4], out loop[5]);
            loop[3] = cursor;
            thread.State.Fuel -= cursor - start;
            return found;
        }
        if (iterator == thread.State.Iterators.Ipairs && loop[2].IsNumber)
        {
            int index = (int)loop[2].Number + 1;
            loop[2] = loop[4] = index;
            loop[5] = loop[1].Table.Get(index);
            return !loop[5].IsNil;
        }

        loop[..3].CopyTo(loop[4..]);
        thread.Top = slot + 7;
        thread.CallAt(slot + 4, variables);
        thread.Stack[slot + 2] = thread.Stack[slot + 4];
        return !thread.Stack[slot + 2].IsNil;
    }

    private static void SetList(LuaTable table, int offset, ReadOnlySpan<LuaValue> values)
    {
        table.ReserveItems(offset + values.Length);
        values.CopyTo(table.Items.AsSpan(offset));
    }

    private static void CopyVarargs(LuaThread thread, int slot, int wanted)
    {
        Frame frame = thread.CurrentFrame;
        if (wanted == Instruction.Many) wanted = frame.VarargCount;
        thread.State.Spend(wanted);
        thread.EnsureSlots(slot + wanted);
        int copied = Math.Min(wanted, frame.VarargCount);
        Array.Copy(thread.Stack, frame.Base - frame.VarargCount, thread.Stack, slot, copied);
        Array.Clear(thread.Stack, slot + copied, wanted - copied);
        thread.Top = slot + wanted;
    }
}
