using System.Text;
using Threaded.Commands.HyperLogLogs;

namespace Threaded.Tests.HyperLogLogs;

public sealed class HyperLogLogTests
{
    [Theory]
    [InlineData(0, 16_384)]
    [InlineData(3000, 16_384)]
    [InlineData(100_000, 16_384)]
    [InlineData(3000, 200)]
    public void Both_encodings_hold_each_register_at_its_maximum(int sparseLimit, int registers)
    {
        var random = new Random(sparseLimit + registers);
        byte[] model = new byte[HyperLogLog.Registers];
        using var draft = new HyperLogLogDraft(HyperLogLog.Empty, sparseLimit);
        for (int step = 0; step < 4000; step++)
        {
            var observation = new Observation(random.Next(registers), step == 3500 ? 40 : random.Next(1, 4));
            Assert.Equal(observation.Value > model[observation.Register], draft.Raise(observation));
            model[observation.Register] = Math.Max(model[observation.Register], (byte)observation.Value);
            Assert.True(draft.IsDense || draft.Bytes.Length <= sparseLimit);
            if (step % 100 != 0) continue;

            byte[] values = new byte[HyperLogLog.Registers];
            var stored = new HyperLogLog(draft.Bytes);
            Assert.True(stored.HasValidHeader && stored.TryMergeInto(values) && values.AsSpan().SequenceEqual(model));
            Assert.True(stored.TryCount(out long count));
            Assert.Equal(CardinalityEstimate.FromRegisters(model), count);
        }
        Assert.True(draft.IsDense);
    }

    [Fact]
    public void Estimates_stay_within_three_percent()
    {
        using var draft = new HyperLogLogDraft(HyperLogLog.Empty, 3000);
        for (int added = 1; added <= 200_000; added++)
        {
            draft.Raise(Observation.Of(Encoding.ASCII.GetBytes($"element {added}")));
            if (!int.IsPow2(added)) continue;
            Assert.True(new HyperLogLog(draft.Bytes).TryCount(out long count));
            Assert.InRange(count, added * 0.97, added * 1.03);
        }
    }

    [Fact]
    public void Every_reader_agrees_on_which_sparse_strings_are_corrupt()
    {
        var random = new Random(4);
        int corrupt = 0;
        for (int round = 0; round < 2000; round++)
        {
            using var sound = new HyperLogLogDraft(HyperLogLog.Empty, 3000);
            for (int i = random.Next(30); i > 0; i--) sound.Raise(new Observation(random.Next(HyperLogLog.Registers), random.Next(1, 33)));
            byte[] bytes = [.. sound.Bytes[..^random.Next(2)],
                .. Enumerable.Repeat((byte)random.Next(256), round % 50 == 0 ? 300_000 : random.Next(2))];
            if (random.Next(2) == 0) bytes[random.Next(HyperLogLog.HeaderBytes, bytes.Length)] = (byte)random.Next(256);

            var damaged = new HyperLogLog(bytes);
            bool isSound = damaged.TryCount(out _);
            Assert.Equal(isSound, damaged.TryMergeInto(new byte[HyperLogLog.Registers]));
            using var draft = new HyperLogLogDraft(damaged, 3000);
            for (int i = 0; i < 5; i++) draft.Raise(new Observation(random.Next(HyperLogLog.Registers), 2));
            draft.MakeDense();
            Assert.Equal(!isSound, draft.IsCorrupt);
            if (!isSound) corrupt++;
        }
        Assert.InRange(corrupt, 500, 1900);
    }
}
