namespace Threaded.Engine.Data;

/// <summary>
/// The size of each database, read without any turn: the sum of every thread's <see cref="KeyTally"/> as of one instant. A reader
/// starts a new epoch, and a thread that publishes in it first saves its earlier total for that reader. So the sum takes in
/// whole units of work only, and never one without those that came before it. Writers never wait for a reader.
/// </summary>
internal sealed class KeyCounts
{
    // One reader at a time, since a tally saves its total for the latest epoch only.
    private readonly Lock _reading = new();
    private readonly OwnCacheLine<long> _epoch = new();
    private readonly KeyTally _retired;
    private volatile KeyTally[] _tallies;

    public KeyCounts() => _tallies = [_retired = new KeyTally(this)];

    public long Epoch => Volatile.Read(ref _epoch.Value);

    public KeyTally Register()
    {
        var tally = new KeyTally(this);
        lock (_reading) _tallies = [.. _tallies, tally];
        return tally;
    }

    /// <summary>Folds in the tally of a thread that has ended.</summary>
    public void Retire(KeyTally tally)
    {
        lock (_reading)
        {
            if (!_tallies.Contains(tally)) return;
            _retired.TakeOver(tally);
            _tallies = Array.FindAll(_tallies, other => other != tally);
        }
    }

    /// <summary>Adds the turns to take before counting, so as to include every unit that a client may have heard of.</summary>
    public void AddShardsToAwait(ref ShardSet shards)
    {
        foreach (KeyTally tally in _tallies)
        {
            if (tally.RevealedShard is >= 0 and var shard) shards.Add(shard);
        }
    }

    public long CountKeys(int databaseIndex)
    {
        lock (_reading)
        {
            long epoch = Interlocked.Increment(ref _epoch.Value), keys = 0;
            foreach (KeyTally tally in _tallies) keys += tally.KeysBefore(epoch, databaseIndex);
            return keys;
        }
    }

    /// <summary>The databases that have keys, in order.</summary>
    /// <param name="own">The caller's tally, if it has one, so that a transaction or script sees what it has done so far.</param>
    public (int Index, DatabaseFigures Figures)[] Describe(KeyTally? own)
    {
        var totals = new Dictionary<int, DatabaseFigures>();
        lock (_reading)
        {
            long epoch = Interlocked.Increment(ref _epoch.Value);
            List<(int, DatabaseFigures)> scratch = [];
            foreach (KeyTally tally in _tallies) tally.AddPublishedBefore(epoch, totals, scratch);
        }
        own?.AddUnpublished(totals);
        return [.. totals.Where(total => total.Value.Keys > 0).OrderBy(total => total.Key).Select(total => (total.Key, total.Value))];
    }
}
