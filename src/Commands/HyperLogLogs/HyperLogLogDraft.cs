using System.Buffers;

namespace Threaded.Commands.HyperLogLogs;

/// <summary>
/// A working copy of a HyperLogLog, which turns dense when it outgrows the sparse encoding. Editing a copy means that corruption
/// found part of the way through leaves the stored string as it was.
/// </summary>
internal ref struct HyperLogLogDraft
{
    // Registers take at most two bytes each, so no sound string is longer.
    private const int MaxSparseBytes = HyperLogLog.HeaderBytes + 2 * HyperLogLog.Registers;
    private const int MaxBytesOfSplitRun = 5;
    private const int RunsToJoinOver = 5;

    private readonly byte[] _buffer = ArrayPool<byte>.Shared.Rent(MaxSparseBytes);
    private readonly long _sparseLimitBytes;
    private int _length;

    // A run that the next search may start from, which makes raising registers in ascending order linear.
    private (int At, int Register) _resume = (HyperLogLog.HeaderBytes, 0);

    public HyperLogLogDraft(HyperLogLog original, long sparseLimitBytes)
    {
        _sparseLimitBytes = Math.Min(sparseLimitBytes, MaxSparseBytes);
        IsCorrupt = original.Bytes.Length > MaxSparseBytes;
        if (IsCorrupt) original = HyperLogLog.Empty;
        original.Bytes.CopyTo(_buffer);
        _length = original.Bytes.Length;
    }

    public readonly Span<byte> Bytes => _buffer.AsSpan(0, _length);

    public readonly bool IsDense => new HyperLogLog(Bytes).IsDense;

    /// <summary>Once set, the draft is of no use.</summary>
    public bool IsCorrupt { readonly get; private set; }

    /// <summary>Whether the register was lower than observed, and so changed.</summary>
    public bool Raise(Observation observation)
    {
        if (IsCorrupt) return false;
        if (!IsDense && observation.Value <= SparseRun.MaxValue && TryRaiseSparse(observation, out bool raised)) return raised;
        MakeDense();
        return !IsCorrupt && DenseRegisters.Raise(Bytes[HyperLogLog.HeaderBytes..], observation);
    }

    public void MakeDense()
    {
        if (IsDense) return;
        Span<byte> values = stackalloc byte[HyperLogLog.Registers];
        values.Clear();
        IsCorrupt |= !new HyperLogLog(Bytes).TryMergeInto(values);
        SetDense(values);
    }

    /// <summary>Replaces all the registers with <paramref name="values"/>, one byte each.</summary>
    public void SetDense(scoped ReadOnlySpan<byte> values)
    {
        _length = HyperLogLog.DenseBytes;
        HyperLogLog.WriteDense(Bytes, values);
    }

    public readonly void Dispose() => ArrayPool<byte>.Shared.Return(_buffer);

    /// <summary>False if the result would be too long, or the runs end too early.</summary>
    private bool TryRaiseSparse(Observation observation, out bool raised)
    {
        raised = false;
        if (observation.Register < _resume.Register + SparseRun.MaxLengthOfValue) _resume = (HyperLogLog.HeaderBytes, 0);
        ReadOnlySpan<byte> bytes = Bytes;
        (int At, int Register) previous = _resume, current = _resume;
        int end = current.At;
        SparseRun run;
        while (true)
        {
            if (!SparseRun.TryRead(bytes, ref end, out run)) return false;
            if (observation.Register < current.Register + run.Length) break;
            previous = current;
            current = (end, current.Register + run.Length);
        }
        if (run.Value >= observation.Value) return true;

        int before = observation.Register - current.Register;
        Span<byte> split = stackalloc byte[MaxBytesOfSplitRun];
        int length = (run with { Length = before }).Write(split);
        length += new SparseRun(observation.Value, 1).Write(split[length..]);
        length += (run with { Length = run.Length - before - 1 }).Write(split[length..]);
        int growth = length - (end - current.At);
        if (growth > 0 && _length + growth > _sparseLimitBytes) return false;

        Splice(current.At, end, split[..length]);
        JoinEqualRuns(previous.At);
        _resume = previous;
        return raised = true;
    }

    private void JoinEqualRuns(int at)
    {
        Span<byte> joined = stackalloc byte[1];
        for (int step = 0; step < RunsToJoinOver; step++)
        {
            int second = at;
            if (!SparseRun.TryRead(Bytes, ref second, out SparseRun left)) return;
            int end = second;
            if (!SparseRun.TryRead(Bytes, ref end, out SparseRun right)) return;
            SparseRun both = left with { Length = left.Length + right.Length };
            if (left.Value != 0 && left.Value == right.Value && both.Length <= SparseRun.MaxLengthOfValue)
            {
                Splice(at, end, joined[..both.Write(joined)]);
            }
            else at = second;
        }
    }

    private void Splice(int start, int end, scoped ReadOnlySpan<byte> replacement)
    {
        Bytes[end..].CopyTo(_buffer.AsSpan(start + replacement.Length));
        replacement.CopyTo(_buffer.AsSpan(start));
        _length += replacement.Length - (end - start);
    }
}
