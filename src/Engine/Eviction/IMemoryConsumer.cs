namespace Threaded.Engine.Eviction;

/// <param name="Name">As MEMORY STATS lists it.</param>
/// <param name="CountsForEviction">False for the log's buffers, which evicting would only fill further.</param>
/// <param name="Bytes">Called from any thread, with no turn held.</param>
internal sealed record MemoryUse(string Name, bool CountsForEviction, Func<long> Bytes);

/// <summary>A feature whose memory, outside the shards' allocators, is part of <c>used_memory</c>.</summary>
internal interface IMemoryConsumer : IService
{
    IEnumerable<MemoryUse> Uses { get; }
}
