using System.Runtime.ExceptionServices;

namespace Threaded.Persistence.Loading;

/// <summary>The threads of one load. Each has shards of its own and sees every block in order, so they never contend.</summary>
internal sealed class FillerPool : IDisposable
{
    private const int MaxThreads = 8;
    private const long MaxBytesInFlight = 16 * Block.TargetBytes;

    private readonly (ShardFiller Filler, BioThread Thread)[] _workers;
    private readonly int _shardCount;
    private readonly object _changed = new();
    private readonly List<Block> _blocks = [];
    private readonly Stack<Block> _idle = [];
    private long _bytesInFlight;
    private volatile Exception? _failure;

    public FillerPool(Shard[] shards, Func<Shard[], ShardFiller> newFiller)
    {
        _shardCount = shards.Length;
        int threads = Math.Min(Math.Min(Environment.ProcessorCount, MaxThreads), shards.Length);
        _workers = [.. shards.GroupBy(shard => shard.Index % threads).Select(group => (newFiller([.. group]), new BioThread($"bio-load-{group.Key}")))];
    }

    /// <summary>An empty block.</summary>
    public Block Rent()
    {
        lock (_changed)
        {
            if (_idle.TryPop(out Block? block)) return block;
            _blocks.Add(new Block(_shardCount));
            return _blocks[^1];
        }
    }

    /// <summary>Has a block loaded, waiting first if the threads are too far behind. Throws a failure that one of them has met.</summary>
    public void Submit(Block block)
    {
        lock (_changed)
        {
            WaitUntilInFlight(MaxBytesInFlight);
            _bytesInFlight += block.Length;
            block.Users = _workers.Length;
        }
        foreach ((ShardFiller filler, BioThread thread) in _workers) thread.Post(() => Load(filler, block));
    }

    /// <summary>Waits for every block, and adds the counts to <paramref name="result"/>.</summary>
    public void Finish(LoadResult result)
    {
        lock (_changed) WaitUntilInFlight(0);
        result.KeysLoaded = _workers.Sum(worker => worker.Filler.KeysLoaded);
        result.EmptyKeysSkipped = _workers.Sum(worker => worker.Filler.EmptyKeysSkipped);
    }

    public void Dispose()
    {
        _failure ??= new OperationCanceledException();
        foreach ((ShardFiller filler, BioThread thread) in _workers)
        {
            thread.Dispose();
            filler.Dispose();
        }
        foreach (Block block in _blocks) block.Dispose();
    }

    private void WaitUntilInFlight(long bytes)
    {
        while (_bytesInFlight > bytes) Monitor.Wait(_changed);
        if (_failure is { } failure) ExceptionDispatchInfo.Throw(failure);
    }

    private void Load(ShardFiller filler, Block block)
    {
        try
        {
            if (_failure is null) filler.Load(block);
        }
        catch (Exception failure)
        {
            _failure ??= failure;
        }
        lock (_changed)
        {
            if (--block.Users > 0) return;
            _bytesInFlight -= block.Length;
            block.Clear();
            _idle.Push(block);
            Monitor.Pulse(_changed);
        }
    }
}
