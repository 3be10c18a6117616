using System.Runtime.CompilerServices;

namespace Threaded.Scripting.Lua;

/// <summary>One call in progress. The function is on the stack, in the slot that its results will take.</summary>
internal struct Frame
{
    public int Slot;
    public int Base;

    /// <summary>The instruction after the one that is running.</summary>
    public int Pc;
    public int WantedResults;
    public int VarargCount;

    /// <summary>How many calls this one has replaced. They still count as levels for error and getfenv.</summary>
    public int TailCalls;
}

internal enum CoroutineStatus
{
    Suspended,
    Running,
    Normal,
    Dead,
}

internal enum CallProgress
{
    EnteredLua,
    Finished,
    Yielded,
}

/// <summary>
/// The stack of the main script or of a coroutine. Calls between Lua functions live here and not on the process's stack,
/// which grows only where a library function or a metamethod calls back into Lua.
/// </summary>
internal sealed class LuaThread(LuaState state, LuaTable environment) : LuaObject
{
    public const int MaxNativeValues = 8000;

    private const int MaxFrames = 20_000;
    private const int MaxSlots = 1 << 21;
    private const int MaxNativeDepth = 200;
    private const int MostSlotsKept = 1024;

    private Frame[] _frames = new Frame[4];

    // The slots beyond this have never been used, so they need no clearing.
    private int _usedSlots;

    public readonly LuaState State = state;
    public LuaValue[] Stack = [];

    /// <summary>The first free slot. The interpreter brings it up to date before it calls out.</summary>
    public int Top;
    public int FrameCount;

    public LuaTable Environment { get; set; } = environment;

    public CoroutineStatus Status { get; set; }

    /// <summary>Calls into Lua that are in progress on this stack. A yield cannot cross one.</summary>
    public int Reentries { get; private set; }

    public ref Frame CurrentFrame => ref _frames[FrameCount - 1];

    public ReadOnlySpan<Frame> Frames => _frames.AsSpan(0, FrameCount);

    public long Size => 80 + HeapMeter.SizeOf(Stack.Length, Unsafe.SizeOf<LuaValue>()) + HeapMeter.SizeOf(_frames.Length, Unsafe.SizeOf<Frame>());

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Push(LuaValue value)
    {
        EnsureSlots(Top + 1);
        Stack[Top++] = value;
    }

    public LuaValue Pop() => Stack[--Top];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void EnsureSlots(int count)
    {
        if (count > _usedSlots) GrowStack(count);
    }

    public void ClearUnusedSlots() => Stack.AsSpan(Top, _usedSlots - Top).Clear();

    public void Reset()
    {
        Top = FrameCount = Reentries = 0;
        if (Stack.Length > MostSlotsKept) Stack = [];
        else ClearUnusedSlots();
        if (_frames.Length > MostSlotsKept) _frames = new Frame[4];
        _usedSlots = 0;
    }

    /// <summary>Calls a function for one result.</summary>
    public LuaValue Call(LuaValue function, params ReadOnlySpan<LuaValue> arguments)
    {
        int slot = Top;
        Push(function);
        foreach (LuaValue argument in arguments) Push(argument);
        CallAt(slot, 1);
        return Pop();
    }

    /// <summary>Calls the function in a slot with the values above it, and leaves the results in their place.</summary>
    public void CallAt(int slot, int wantedResults)
    {
        EnterNativeLevel();
        Reentries++;
        int floor = FrameCount;
        if (BeginCall(slot, wantedResults) == CallProgress.EnteredLua) Interpreter.Run(this, floor);
        Reentries--;
        State.NativeDepth--;
    }

    /// <summary>As <see cref="CallAt"/>, but an error is returned, with the stack cut back to the slot.</summary>
    public bool TryCallAt(int slot, int wantedResults, out LuaValue error)
    {
        (int frames, int reentries, int depth) = (FrameCount, Reentries, State.NativeDepth);
        try
        {
            CallAt(slot, wantedResults);
            error = default;
            return true;
        }
        catch (LuaError thrown)
        {
            error = thrown.Value;
        }
        (Top, FrameCount, Reentries, State.NativeDepth) = (slot, frames, reentries, depth);
        // Throwing takes as long as thousands of instructions.
        State.Fuel -= 2000;
        return false;
    }

    public void EnterNativeLevel()
    {
        if (State.NativeDepth >= MaxNativeDepth || !LuaState.HasStackRoom) throw this.Error("C stack overflow");
        State.NativeDepth++;
    }

    /// <summary>Runs a library function to its end, or pushes the frame of a Lua function.</summary>
    public CallProgress BeginCall(int slot, int wantedResults)
    {
        if (!Stack[slot].IsFunction) InsertCallMetamethod(slot);
        LuaValue function = Stack[slot];
        if (function.IsClosure)
        {
            EnterClosure(function.Closure.Prototype, slot, wantedResults);
            return CallProgress.EnteredLua;
        }

        PushFrame() = new Frame { Slot = slot, Base = slot + 1, WantedResults = wantedResults };
        State.Spend(4 + Top - slot);
        int count = function.Native.Body(new NativeCall(this, slot + 1, Top - slot - 1));
        if (count == NativeFunction.Yield) return CallProgress.Yielded;
        EndCall(Top - count, count);
        return CallProgress.Finished;
    }

    /// <summary>Replaces the current frame with a call of the Lua function in a slot.</summary>
    public void BeginTailCall(int slot)
    {
        Frame replaced = _frames[--FrameCount];
        Array.Copy(Stack, slot, Stack, replaced.Slot, Top - slot);
        Top -= slot - replaced.Slot;
        EnterClosure(Stack[replaced.Slot].Closure.Prototype, replaced.Slot, replaced.WantedResults);
        CurrentFrame.TailCalls = Math.Min(replaced.TailCalls + 1, MaxFrames);
    }

    /// <summary>Pops the current frame and hands its results to the caller.</summary>
    public void EndCall(int firstResult, int count)
    {
        ref Frame frame = ref _frames[--FrameCount];
        LuaValue[] stack = Stack;
        int wanted = frame.WantedResults == Instruction.Many ? count : frame.WantedResults;
        for (int i = 0; i < wanted; i++) stack[frame.Slot + i] = i < count ? stack[firstResult + i] : default;
        Top = frame.Slot + wanted;
    }

    public void InsertCallMetamethod(int slot)
    {
        LuaValue handler = State.Metamethod(Stack[slot], Metamethods.Call);
        if (!handler.IsFunction) throw this.TypeError("call", Stack[slot], FrameCount > 0 ? slot - CurrentFrame.Base : -1);
        Push(default);
        Array.Copy(Stack, slot, Stack, slot + 1, Top - slot - 1);
        Stack[slot] = handler;
    }

    private void EnterClosure(Prototype prototype, int slot, int wantedResults)
    {
        int given = Top - slot - 1, parameters = prototype.ParameterCount;
        // The extra arguments of a vararg function stay where they are, just below its registers.
        int first = prototype.IsVararg ? Top : slot + 1;
        EnsureSlots(first + prototype.RegisterCount);
        if (prototype.IsVararg) Array.Copy(Stack, slot + 1, Stack, first, Math.Min(given, parameters));
        for (int i = given; i < parameters; i++) Stack[first + i] = default;
        PushFrame() = new Frame { Slot = slot, Base = first, WantedResults = wantedResults, VarargCount = Math.Max(given - parameters, 0) };
        Top = first + prototype.RegisterCount;
        State.Spend(prototype.Code.Length + given);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ref Frame PushFrame()
    {
        if (FrameCount == _frames.Length) GrowFrames();
        return ref _frames[FrameCount++];
    }

    private void GrowFrames()
    {
        if (FrameCount >= MaxFrames) throw this.Error("stack overflow");
        Array.Resize(ref _frames, Math.Min(2 * FrameCount, MaxFrames));
    }

    private void GrowStack(int count)
    {
        if (count > MaxSlots) throw this.Error("stack overflow");
        _usedSlots = count + 16;
        if (_usedSlots <= Stack.Length) return;
        Array.Resize(ref Stack, Math.Max(_usedSlots, 2 * Stack.Length));
        State.Fuel -= Stack.Length;
    }
}
