namespace Threaded.Commands.Lists;

/// <summary>Turns a client's indexes, where -1 is the last element, into elements that exist. The default value is none.</summary>
internal static class ListIndexes
{
    public static (long First, long Count) Single(long index, long length)
    {
        if (index < 0) index += length;
        return index >= 0 && index < length ? (index, 1) : default;
    }

    /// <summary>Both ends are included, and are brought within the list.</summary>
    public static (long First, long Count) Range(long start, long stop, long length)
    {
        start = start < 0 ? Math.Max(start + length, 0) : start;
        stop = stop < 0 ? stop + length : Math.Min(stop, length - 1);
        return start <= stop ? (start, stop - start + 1) : default;
    }
}
