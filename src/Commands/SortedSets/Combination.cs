using Threaded.Storage.Memory;
using Threaded.Storage.Packed;
using Threaded.Storage.SortedSets;

namespace Threaded.Commands.SortedSets;

internal enum Combinator
{
    Union,
    Intersection,
    Difference,
}

internal enum Aggregate
{
    Sum,
    Min,
    Max,
}

/// <summary>Works out a union, intersection or difference. It may reorder the operands.</summary>
internal readonly ref struct Combination(Span<Operand> operands, Aggregate aggregate)
{
    private readonly Span<Operand> _operands = operands;

    /// <summary>The result, which the caller owns.</summary>
    public SortedSetValue Build(Combinator combinator, Allocator allocator, SortedSetLimits limits)
    {
        SortedSetBuilder result = new(allocator), excluded = new(allocator);
        try
        {
            if (combinator == Combinator.Union) Unite(ref result);
            else if (combinator == Combinator.Intersection) Intersect(ref result);
            else Subtract(ref result, ref excluded);
            return result.Build(limits);
        }
        finally
        {
            result.Dispose();
            excluded.Dispose();
        }
    }

    public long CountIntersection(long limit)
    {
        _operands.Sort();
        Span<byte> scratch = stackalloc byte[Element.ScratchBytes];
        long count = 0;
        for (Operand.Reader reader = _operands[0].Read(); count < limit && reader.MoveNext();)
        {
            double unused = 0;
            if (FoldOthers(reader.Member.Text(scratch), ref unused)) count++;
        }
        return count;
    }

    // Infinity times zero, and the sum of opposite infinities, count as zero.
    private static double OrZero(double score) => double.IsNaN(score) ? 0 : score;

    private static bool IsInAny(ReadOnlySpan<Operand> operands, ReadOnlySpan<byte> name)
    {
        foreach (Operand operand in operands)
        {
            if (operand.TryGetScore(name, out _)) return true;
        }
        return false;
    }

    private double Fold(double total, double score) => aggregate switch
    {
        Aggregate.Sum => OrZero(total + score),
        Aggregate.Min => score < total ? score : total,
        _ => score > total ? score : total,
    };

    /// <summary>Folds in the scores from every operand but the first. False if one of them lacks the name.</summary>
    private bool FoldOthers(scoped ReadOnlySpan<byte> name, ref double total)
    {
        foreach (Operand operand in _operands[1..])
        {
            if (!operand.TryGetScore(name, out double score)) return false;
            total = Fold(total, score * operand.Weight);
        }
        return true;
    }

    private void Unite(ref SortedSetBuilder result)
    {
        _operands.Sort();
        Span<byte> scratch = stackalloc byte[Element.ScratchBytes];
        foreach (Operand operand in _operands)
        {
            for (Operand.Reader reader = operand.Read(); reader.MoveNext();)
            {
                double score = OrZero(reader.Score * operand.Weight);
                ref double total = ref result.ScoreOf(reader.Member.Text(scratch), out bool isNew);
                total = isNew ? score : Fold(total, score);
            }
        }
    }

    private void Intersect(ref SortedSetBuilder result)
    {
        _operands.Sort();
        Span<byte> scratch = stackalloc byte[Element.ScratchBytes];
        for (Operand.Reader reader = _operands[0].Read(); reader.MoveNext();)
        {
            ReadOnlySpan<byte> name = reader.Member.Text(scratch);
            double total = OrZero(reader.Score * _operands[0].Weight);
            if (FoldOthers(name, ref total)) result.TryAdd(name, total);
        }
    }

    private void Subtract(ref SortedSetBuilder result, ref SortedSetBuilder excluded)
    {
        Span<Operand> others = _operands[1..];
        long membersOfOthers = 0;
        foreach (Operand other in others) membersOfOthers += other.Count;

        // With many small sets to subtract, gathering them once is cheaper than asking each about every member.
        bool gathers = 2 * (membersOfOthers + _operands[0].Count) < _operands[0].Count * others.Length;
        if (gathers) new Combination(others, aggregate).Unite(ref excluded);

        Span<byte> scratch = stackalloc byte[Element.ScratchBytes];
        for (Operand.Reader reader = _operands[0].Read(); reader.MoveNext();)
        {
            ReadOnlySpan<byte> name = reader.Member.Text(scratch);
            if (!(gathers ? excluded.Contains(name) : IsInAny(others, name))) result.TryAdd(name, reader.Score);
        }
    }
}
