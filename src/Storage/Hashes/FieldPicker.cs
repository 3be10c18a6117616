namespace Threaded.Storage.Hashes;

/// <summary>Picks at random among the fields of a hash that do not expire before <paramref name="cutoff"/>.</summary>
internal readonly struct FieldPicker(HashValue hash, long cutoff, Random random)
{
    /// <summary>How many fields there are to pick from.</summary>
    public long Count { get; } = hash.Count - hash.CountExpiringBefore(cutoff);

    private bool HidesNone => Count == hash.Count;

    private bool SamplesQuickly => HidesNone && hash.Encoding == HashEncoding.Table;

    public HashField PickOne() => HidesNone ? hash.Sample(random) : PickInOnePass(1).First();

    /// <summary>The count must not exceed <see cref="Count"/>.</summary>
    public IEnumerable<HashField> PickDistinct(long count) => SamplesQuickly && count <= Count / 3 ? PickUntilDistinct(count) : PickInOnePass(count);

    public IEnumerable<HashField> PickRepeating(long count)
    {
        HashField[]? all = SamplesQuickly ? null : [.. PickInOnePass(Count)];
        for (; count > 0; count--) yield return all is null ? hash.Sample(random) : all[random.Next(all.Length)];
    }

    private IEnumerable<HashField> PickUntilDistinct(long count)
    {
        for (HashSet<nint> picked = []; picked.Count < count;)
        {
            HashField field = hash.Sample(random);
            if (picked.Add(field.Identity)) yield return field;
        }
    }

    // Taking each field with the chance of wanted over unseen makes every subset equally likely.
    private IEnumerable<HashField> PickInOnePass(long wanted)
    {
        long unseen = Count;
        for (HashValue.Enumerator fields = hash.GetEnumerator(); wanted > 0 && fields.MoveNext();)
        {
            if (fields.Current.Expiry < cutoff || random.NextInt64(unseen--) >= wanted) continue;
            wanted--;
            yield return fields.Current;
        }
    }
}
