using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare;

/// <summary>A figure from one slice of a load.</summary>
internal sealed record Reading(Metric Metric, double Value, bool GeneratorLimited = false);

/// <summary>Servers that are all up at once and take a load by turns, in short slices, so that drift in the machine favours none.</summary>
internal sealed class SideBySide
{
    private readonly List<Contender> _contenders = [];
    private readonly Trial _trial;
    private readonly Variant[] _variants;

    /// <param name="variants">Of the trial's own kind of server. The others are compared with the first.</param>
    /// <param name="peerSetup">If given, Redis and Valkey also take part, once each.</param>
    public SideBySide(Trial trial, Variant[] variants, ServerSetup? peerSetup = null)
    {
        (_trial, _variants) = (trial, variants);
        foreach (Variant variant in variants) _contenders.Add(new Contender(trial, trial.Start(variant.Setup), [variant.Name]));
        foreach (Trial peer in peerSetup is null ? [] : trial.OpenPeers())
            peer.Attempt(row: null, () => _contenders.Add(new Contender(peer, peer.Start(peerSetup), [.. variants.Select(variant => variant.Name)])));
    }

    public IReadOnlyList<Contender> Contenders => _contenders;

    public int Slices { get; init; } = 5;

    /// <summary>The length that makes a server's slices add up to one measurement.</summary>
    public double SliceSeconds => _trial.Bench.Seconds / Slices;

    /// <summary>Records the medians of each server's readings, in a row for each variant. A server that fails is left out, with its reason.</summary>
    /// <param name="ratio">If given, also records a variant's first reading over the first variant's, as the median over neighbouring slices.</param>
    /// <returns>The median of each variant's first reading, or null if it failed.</returns>
    public double?[] Measure(string load, Action<Contender> warmUp, Func<Contender, Reading[]> runSlice, Metric? ratio = null)
    {
        List<Reading[]>?[] slicesOf =
            [.. _contenders.Select(contender => contender.Trial.Attempt(load, () => warmUp(contender)) ? new List<Reading[]>() : null)];
        for (int slice = 0; slice < Slices; slice++)
        {
            for (int turn = 0; turn < _contenders.Count; turn++)
            {
                int index = (slice + turn) % _contenders.Count;
                Contender contender = _contenders[index];
                if (slicesOf[index] is { } slices && !contender.Trial.Attempt(load, () => slices.Add(runSlice(contender)))) slicesOf[index] = null;
            }
        }

        for (int index = 0; index < _contenders.Count; index++)
        {
            if (slicesOf[index] is not { } slices) continue;
            foreach (string variant in _contenders[index].Variants) Record(_contenders[index].Trial, $"{load}, {variant}", slices);
            if (ratio is null || index == 0 || index >= _variants.Length || slicesOf[0] is not { } baseline) continue;
            _trial.Record($"{load}, {_variants[index].Name}", ratio, Median(slices.Zip(baseline, (ours, first) => ours[0].Value / first[0].Value)));
        }
        return [.. slicesOf.Take(_variants.Length).Select(slices => slices is null ? (double?)null : Median(slices.Select(readings => readings[0].Value)))];
    }

    public static double Median(IEnumerable<double> values)
    {
        double[] sorted = [.. values.Order()];
        return (sorted[sorted.Length / 2] + sorted[(sorted.Length - 1) / 2]) / 2;
    }

    private static void Record(Trial trial, string row, List<Reading[]> slices)
    {
        foreach (IGrouping<Metric, Reading> alike in slices.SelectMany(readings => readings).GroupBy(reading => reading.Metric))
            trial.Record(row, alike.Key, Median(alike.Select(reading => reading.Value)), 2 * alike.Count(reading => reading.GeneratorLimited) >= slices.Count);
    }
}
