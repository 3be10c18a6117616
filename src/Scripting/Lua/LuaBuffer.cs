namespace Threaded.Scripting.Lua;

/// <summary>Builds a string within the memory limit. It takes a stack slot, through which its heap storage counts as live.</summary>
internal ref struct LuaBuffer
{
    /// <summary>A good size for the scratch space to start with.</summary>
    public const int ScratchLength = 256;

    private readonly LuaThread _thread;
    private readonly int _slot;
    private Span<byte> _room;

    public LuaBuffer(LuaThread thread, Span<byte> scratch)
    {
        _thread = thread;
        _slot = thread.Top;
        _room = scratch;
        thread.Push(default);
    }

    public int Length { get; private set; }

    public readonly Span<byte> Written => _room[..Length];

    public void Append(byte value) => Extend(1)[0] = value;

    public void Append(char ascii) => Append((byte)ascii);

    public void Append(scoped ReadOnlySpan<byte> bytes) => bytes.CopyTo(Extend(bytes.Length));

    /// <summary>Appends a string, or a number as Lua prints it.</summary>
    public void AppendText(in LuaValue value) =>
        Append(value.IsString ? value.Bytes : LuaNumber.Format(value.Number, stackalloc byte[LuaNumber.MaxLength]));

    public void Repeat(char ascii, int count) => Extend(Math.Max(count, 0)).Fill((byte)ascii);

    /// <summary>Adds bytes for the caller to fill.</summary>
    public Span<byte> Extend(int count)
    {
        if (count > _room.Length - Length) Grow((long)Length + count);
        Length += count;
        return _room.Slice(Length - count, count);
    }

    public readonly LuaValue ToValue() => _thread.State.NewString(Written);

    private void Grow(long needed)
    {
        byte[] larger = _thread.State.Allocate(Math.Max(needed, Math.Min(2L * _room.Length, Array.MaxLength)));
        Written.CopyTo(larger);
        _thread.Stack[_slot] = larger;
        _room = larger;
    }
}
