namespace Threaded.Storage.Streams;

/// <summary>Which of the oldest entries to remove: those beyond <paramref name="MaxLength"/> and those below <paramref name="MinId"/>.</summary>
/// <param name="WholeNodesOnly">Stop at the first node that has an entry to keep, which is cheaper.</param>
/// <param name="Limit">Stop before a node that would take the number removed beyond this; 0 means no limit.</param>
internal readonly record struct StreamTrim(long MaxLength = long.MaxValue, StreamId MinId = default, bool WholeNodesOnly = false, long Limit = 0);
