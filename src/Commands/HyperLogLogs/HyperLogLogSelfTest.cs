using System.Buffers.Binary;

namespace Threaded.Commands.HyperLogLogs;

/// <summary>The checks behind PFSELFTEST. Each returns what went wrong, or null.</summary>
internal static class HyperLogLogSelfTest
{
    private const int PackingRounds = 20;
    private const int Elements = 1_000_000;
    private const double AllowedStandardErrors = 6;

    public static string? Run(Random random, long sparseLimitBytes) => CheckPacking(random) ?? CheckEstimates(random, sparseLimitBytes);

    private static string? CheckPacking(Random random)
    {
        byte[] packed = new byte[DenseRegisters.Bytes], values = new byte[HyperLogLog.Registers];
        for (int round = 0; round < PackingRounds; round++)
        {
            random.NextBytes(values);
            for (int i = 0; i < values.Length; i++) DenseRegisters.Set(packed, i, values[i] &= DenseRegisters.MaxValue);
            for (int i = 0; i < values.Length; i++)
            {
                if (DenseRegisters.Get(packed, i) != values[i])
                {
                    return $"Register {i} should be {values[i]} but is {DenseRegisters.Get(packed, i)}";
                }
            }
        }
        return null;
    }

    private static string? CheckEstimates(Random random, long sparseLimitBytes)
    {
        using var growing = new HyperLogLogDraft(HyperLogLog.Empty, sparseLimitBytes);
        byte[] values = new byte[HyperLogLog.Registers], element = new byte[sizeof(long)];
        long salt = random.NextInt64();
        for (long added = 1, checkpoint = 1; added <= Elements; added++)
        {
            BinaryPrimitives.WriteInt64LittleEndian(element, added ^ salt);
            var observation = Observation.Of(element);
            growing.Raise(observation);
            values[observation.Register] = Math.Max(values[observation.Register], (byte)observation.Value);
            if (added < checkpoint) continue;

            long estimate = CardinalityEstimate.FromRegisters(values), error = Math.Abs(estimate - added);
            if (!new HyperLogLog(growing.Bytes).TryCount(out long count) || count != estimate) return "dense/sparse disagree";
            // Among a handful of elements, two that share a register are already beyond any relative bound.
            double allowed = 2 + AllowedStandardErrors * 1.04 / Math.Sqrt(HyperLogLog.Registers) * added;
            if (error > allowed) return $"Too big error. card:{added} abserr:{error}";
            checkpoint *= 10;
        }
        return null;
    }
}
