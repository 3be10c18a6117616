namespace Threaded.Storage.Values;

/// <summary>Estimates a collection's bytes from the first <paramref name="limit"/> of its parts; 0 means all.</summary>
internal struct SizeSample(long limit)
{
    private long _parts;
    private long _bytes;

    /// <summary>Counts one part, and returns whether more are wanted.</summary>
    public bool Add(long bytes)
    {
        _bytes += bytes;
        return ++_parts != limit;
    }

    public readonly long Estimate(long totalParts) => _parts == 0 ? 0 : (long)((Int128)_bytes * totalParts / _parts);
}
