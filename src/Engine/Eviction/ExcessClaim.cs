using Threaded.Storage.Memory;

namespace Threaded.Engine.Eviction;

/// <summary>
/// The part of the excess over <c>maxmemory</c> that one thread is evicting. It comes off the heap's estimate in advance, so that other
/// threads do not evict for the same bytes, and the estimate, which every command reads, is written once for many keys.
/// </summary>
internal struct ExcessClaim(ServerContext server)
{
    private const long MostBytes = 16 * 1024;

    private readonly MemoryBudget _budget = server.MemoryLimit.Budget;

    // What this thread knows of the heap, and its estimate lacks.
    private long _unsettledBytes;

    /// <summary>What is left to evict, less the other threads' claims.</summary>
    public readonly long ExcessBytes => _budget.ExcessBytes + _unsettledBytes;

    /// <summary>Claims some more, if the last claim has been worked off.</summary>
    public void Renew()
    {
        long mostBytes = Math.Min(MostBytes, _budget.ErrorBytes);
        if (_unsettledBytes <= 0 || _unsettledBytes > 2 * mostBytes) Keep(Math.Clamp(ExcessBytes, 0, mostBytes));
    }

    /// <summary>Takes over what an allocator has yet to tell the heap. Needs its shard's turn.</summary>
    public void Collect(Allocator allocator) => _unsettledBytes += allocator.TakeUnpublishedBytes();

    /// <summary>Makes the estimate true again.</summary>
    public void Settle() => Keep(0);

    private void Keep(long claimedBytes)
    {
        if (claimedBytes != _unsettledBytes) server.Heap.AddToEstimate(_unsettledBytes - claimedBytes);
        _unsettledBytes = claimedBytes;
    }
}
