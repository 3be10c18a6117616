namespace Threaded.Commands.PubSub;

/// <summary>
/// The patterns that every message is matched against. Publishers read the list without a lock. A change copies it only when it has
/// doubled or halved, so subscribing to many patterns takes linear time.
/// </summary>
internal sealed class PatternList
{
    private readonly Lock _changing = new();
    private volatile Slots _slots = new([]);
    private int _gaps;

    /// <summary>The patterns so far, with null where one has gone. Later ones never appear in it.</summary>
    public ReadOnlySpan<Topic?> Current
    {
        get
        {
            Slots slots = _slots;
            return new ReadOnlySpan<Topic?>(slots.Topics, 0, slots.Used);
        }
    }

    public void Add(Topic pattern)
    {
        lock (_changing)
        {
            if (_slots.Used == _slots.Topics.Length) Rebuild();
            Append(_slots, pattern);
        }
    }

    public void Remove(Topic pattern)
    {
        lock (_changing)
        {
            _slots.Topics[pattern.Slot] = null;
            if (++_gaps > _slots.Used / 2) Rebuild();
        }
    }

    private static void Append(Slots slots, Topic pattern)
    {
        pattern.Slot = slots.Used;
        slots.Topics[pattern.Slot] = pattern;
        slots.Used = pattern.Slot + 1;
    }

    private void Rebuild()
    {
        var slots = new Slots(new Topic?[2 * (_slots.Used - _gaps) + 1]);
        foreach (Topic? pattern in Current)
        {
            if (pattern is not null) Append(slots, pattern);
        }
        (_slots, _gaps) = (slots, 0);
    }

    private sealed class Slots(Topic?[] topics)
    {
        public readonly Topic?[] Topics = topics;
        public volatile int Used;
    }
}
