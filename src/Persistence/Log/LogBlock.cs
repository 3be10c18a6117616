namespace Threaded.Persistence.Log;

/// <summary>One link of a <see cref="LogBuffer"/>. Every block but the last is full.</summary>
internal sealed class LogBlock(int capacity)
{
    /// <summary>Pinned, so that the collector never copies a backlog.</summary>
    public byte[] Bytes { get; } = GC.AllocateUninitializedArray<byte>(capacity, pinned: true);

    public long StartOffset { get; set; }

    /// <summary>The offset after the block, once it is full.</summary>
    public long EndOffset => StartOffset + Bytes.Length;

    public LogBlock? Next { get; set; }

    /// <summary>The cursors in it. They keep it, and with it every later block.</summary>
    public int References { get; set; }
}
