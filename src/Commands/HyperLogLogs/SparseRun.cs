using System.Runtime.CompilerServices;

namespace Threaded.Commands.HyperLogLogs;

/// <summary>
/// Neighbouring registers with one value, in the sparse encoding. <c>00llllll</c> is up to 64 zeros, <c>01llllll llllllll</c> up
/// to 16,384 zeros, and <c>1vvvvvll</c> up to 4 registers worth 1 to 32. Each field is stored less one.
/// </summary>
internal readonly record struct SparseRun(int Value, int Length)
{
    public const int MaxValue = 32;
    public const int MaxLengthOfValue = 4;

    private const int MaxLengthOfShortZeros = 64;

    /// <summary>Reads the run at <paramref name="at"/> and steps past it. False at the end, or if the run is cut short.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool TryRead(ReadOnlySpan<byte> runs, ref int at, out SparseRun run)
    {
        run = default;
        if ((uint)at >= (uint)runs.Length) return false;
        int code = runs[at];
        if ((code & 0xC0) != 0x40)
        {
            run = code < 0x80 ? new SparseRun(0, code + 1) : new SparseRun((code >> 2 & 0x1F) + 1, (code & 3) + 1);
            at++;
            return true;
        }
        if (at + 1 == runs.Length) return false;
        run = new SparseRun(0, ((code & 0x3F) << 8 | runs[at + 1]) + 1);
        at += 2;
        return true;
    }

    /// <summary>The runs as PFDEBUG DECODE lists them.</summary>
    public static string Describe(ReadOnlySpan<byte> runs)
    {
        List<string> words = [];
        // More runs than registers means corruption, and the rest would say nothing more.
        for (int start = 0, end = 0; words.Count <= HyperLogLog.Registers && TryRead(runs, ref end, out SparseRun run); start = end)
        {
            words.Add(run.Value != 0 ? $"v:{run.Value},{run.Length}" : end - start == 1 ? $"z:{run.Length}" : $"Z:{run.Length}");
        }
        return string.Join(' ', words);
    }

    /// <summary>Returns the bytes written, which are none for a run of no registers.</summary>
    public int Write(Span<byte> target)
    {
        if (Length == 0) return 0;
        if (Length <= MaxLengthOfShortZeros)
        {
            target[0] = (byte)(Value == 0 ? Length - 1 : 0x80 | (Value - 1) << 2 | Length - 1);
            return 1;
        }
        target[0] = (byte)(0x40 | (Length - 1) >> 8);
        target[1] = (byte)(Length - 1);
        return 2;
    }
}
