namespace Threaded.Engine.Eviction;

/// <summary>A key that may be evicted. It was seen under an earlier turn, so the record must be found again before it is read.</summary>
/// <param name="Score">The higher, the sooner it should go.</param>
internal readonly record struct Candidate(long Score, Record Record, ulong Hash, int Shard, int DatabaseIndex);

/// <summary>The best candidates that one thread has seen lately, from any shard.</summary>
internal sealed class EvictionPool
{
    private const int Capacity = 32;

    // In ascending order of score.
    private readonly Candidate[] _candidates = new Candidate[Capacity];
    private int _count;

    public bool IsEmpty => _count == 0;

    public Candidate Best => _candidates[_count - 1];

    public bool Wants(long score) => _count < Capacity || score > _candidates[0].Score;

    /// <summary>Adds a candidate that the pool <see cref="Wants"/>, unless it is there already.</summary>
    public void Add(in Candidate candidate)
    {
        int place = 0;
        for (int index = 0; index < _count; index++)
        {
            if (_candidates[index].Hash == candidate.Hash && _candidates[index].DatabaseIndex == candidate.DatabaseIndex) return;
            if (_candidates[index].Score < candidate.Score) place++;
        }
        if (_count == Capacity) Array.Copy(_candidates, 1, _candidates, 0, --place);
        else Array.Copy(_candidates, place, _candidates, place + 1, _count++ - place);
        _candidates[place] = candidate;
    }

    public void RemoveBest() => _count--;

    public void Clear() => _count = 0;
}
