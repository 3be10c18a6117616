namespace Threaded.Scripting.Lua;

/// <summary>
/// Holds an interpreter to its memory limit. The .NET collector frees Lua's values but cannot say whose they are, so this walks
/// the live ones whenever the thread has allocated about as much again as the last walk found. The walk also clears weak tables.
/// </summary>
internal sealed class HeapMeter(LuaState state)
{
    private const long ShortestInterval = 1 << 20;
    private const int ArrayHeader = 24;

    // Shorter strings are counted once for each reference, which is cheaper than remembering them.
    private const int LongestRecountedString = 64;

    private static readonly LuaValue Mode = LuaValue.Of("__mode");

    private readonly Stack<LuaObject> _pending = new();
    private readonly HashSet<object> _counted = new(ReferenceEqualityComparer.Instance);
    private readonly List<LuaTable> _tablesToSweep = [];
    private int _mark;
    private long _total;
    private long _allocatedSinceWalk;
    private long _threadAllocated;

    public long Limit { get; set; } = long.MaxValue;

    /// <summary>The live bytes at the last walk.</summary>
    public long LiveBytes { get; private set; }

    /// <summary>The live bytes and the garbage made since they were counted. Valid during a run.</summary>
    public long BytesInUse => LiveBytes + CountAllocations();

    /// <summary>Whether the latest run went over the limit.</summary>
    public bool HasRunOut { get; private set; }

    private long Interval => Math.Max(ShortestInterval, Math.Min(LiveBytes, Math.Max(Limit - LiveBytes, Limit / 16)));

    public static long SizeOf(int count, int elementSize) => count == 0 ? 0 : ArrayHeader + (long)count * elementSize;

    public static LuaAbort OutOfMemory() => new("not enough memory: the script needs more than 'script-max-memory'");

    public void Resume()
    {
        HasRunOut = false;
        _threadAllocated = GC.GetAllocatedBytesForCurrentThread();
    }

    public void Pause()
    {
        if (CountAllocations() > Interval || HasRunOut) Walk();
        HasRunOut |= LiveBytes > Limit;
    }

    public void Check(long bytesWanted)
    {
        if (CountAllocations() + bytesWanted <= Interval) return;
        Walk();
        HasRunOut = LiveBytes + bytesWanted > Limit;
        if (HasRunOut) throw OutOfMemory();
    }

    public void Walk()
    {
        _mark++;
        _total = 0;
        Reach(state.Main);
        Reach(state.Globals);
        Reach(state.Registry);
        Reach(state.StringMetatable);
        while (_pending.TryPop(out LuaObject? next)) Visit(next);
        foreach (LuaTable table in _tablesToSweep) Sweep(table);

        _tablesToSweep.Clear();
        _tablesToSweep.TrimExcess();
        _counted.Clear();
        _counted.TrimExcess();
        _pending.TrimExcess();
        LiveBytes = _total;
        CountAllocations();
        _allocatedSinceWalk = 0;
    }

    private long CountAllocations()
    {
        long before = _threadAllocated;
        _threadAllocated = GC.GetAllocatedBytesForCurrentThread();
        return _allocatedSinceWalk += _threadAllocated - before;
    }

    private void Reach(in LuaValue value, bool weakly = false)
    {
        if (value.IsString)
        {
            if (value.Bytes.Length <= LongestRecountedString || _counted.Add(value.Bytes)) _total += ArrayHeader + value.Bytes.Length;
        }
        else if (!weakly && value.Reference is LuaObject target && target.Mark != _mark)
        {
            target.Mark = _mark;
            _pending.Push(target);
        }
    }

    private void Visit(LuaObject value)
    {
        switch (value)
        {
            case LuaTable table:
                VisitTable(table);
                break;
            case LuaClosure closure:
                _total += 48 + SizeOf(closure.Upvalues.Length, 16);
                VisitCode(closure.Prototype);
                Reach(closure.Environment);
                foreach (LuaValue upvalue in closure.Upvalues) Reach(upvalue);
                break;
            case NativeFunction native:
                _total += 112;
                Reach(native.Captured);
                break;
            case Cell cell:
                _total += 40;
                Reach(cell.Value);
                break;
            case LuaUserdata userdata:
                _total += 32;
                if (userdata.Metatable is { } metatable) Reach(metatable);
                break;
            case LuaThread thread:
                _total += thread.Size;
                Reach(thread.Environment);
                thread.ClearUnusedSlots();
                foreach (LuaValue slot in thread.Stack.AsSpan(0, thread.Top)) Reach(slot);
                break;
        }
    }

    private void VisitCode(Prototype prototype)
    {
        if (prototype.Chunk.IsHeldByHost || !_counted.Add(prototype)) return;
        _total += prototype.OwnSize();
        foreach (Prototype child in prototype.Children) VisitCode(child);
    }

    private void VisitTable(LuaTable table)
    {
        _total += table.Size;
        bool weakKeys = false, weakValues = false;
        if (table.Metatable is { } metatable)
        {
            Reach(metatable);
            if (metatable.GetField(Mode) is { IsString: true } mode)
            {
                weakKeys = mode.Bytes.AsSpan().Contains((byte)'k');
                weakValues = mode.Bytes.AsSpan().Contains((byte)'v');
            }
        }
        bool sweep = weakKeys || weakValues;
        foreach (LuaValue item in table.Items) Reach(item, weakValues);
        foreach (ref LuaTable.Entry entry in table.Entries)
        {
            sweep |= entry.Value.IsNil && entry.Key.Reference is LuaObject;
            Reach(entry.Key, weakKeys || entry.Value.IsNil);
            Reach(entry.Value, weakValues);
        }
        if (sweep) _tablesToSweep.Add(table);
    }

    private void Sweep(LuaTable table)
    {
        foreach (ref LuaValue item in table.Items.AsSpan())
        {
            if (IsUnreached(item)) item = default;
        }
        foreach (ref LuaTable.Entry entry in table.Entries)
        {
            if (IsUnreached(entry.Key)) entry.Key = entry.Value = default;
            else if (IsUnreached(entry.Value)) entry.Value = default;
        }
    }

    private bool IsUnreached(in LuaValue value) => value.Reference is LuaObject target && target.Mark != _mark;
}
