using Threaded.Persistence.Rdb;

namespace Threaded.Persistence.Snapshots;

/// <summary>A key that takes too long to write in one turn. Its value must stay as it is until it is written. Use it under the shard's turn.</summary>
internal sealed class LargeValue(DatabaseCapture owner, Record record, RdbWriter writer)
{
    public const int SliceBytes = 64 * 1024;

    private const int MostSmallBytes = 128 * 1024, MostSmallBlocks = 2048;

    // What a part costs beyond its bytes: mostly a cache miss.
    private const int PartOverheadBytes = 32;

    private IEnumerator<int>? _parts;

    public DatabaseCapture Owner { get; } = owner;

    public Record Record { get; } = record;

    /// <summary>What has been written and not yet taken.</summary>
    public ByteChain Output => writer.Output;

    /// <summary>The key has been deleted, and its record left to the snapshot to free.</summary>
    public bool IsOrphan { get; set; }

    public bool IsWritten { get; private set; }

    public static bool Fits(Record record) => record.Kind == ValueKind.String
        ? record.Text.Length > MostSmallBytes
        : record.Operations.BlockCount(record) > MostSmallBlocks || record.Operations.MeasureBytes(record, samples: 4) > MostSmallBytes;

    /// <summary>Writes on for about <paramref name="bytes"/> of the value.</summary>
    public void Write(long bytes)
    {
        if (IsWritten) return;
        _parts ??= (writer.StartValue(Record, writer.EntryHeader(Record)) ?? []).GetEnumerator();
        while (bytes > 0 && !(IsWritten = !_parts.MoveNext())) bytes -= PartOverheadBytes + (long)_parts.Current;
    }
}
