using System.Diagnostics;
using Threaded.Engine.Runtime;
using Threaded.Replication.Following.Stretches;

namespace Threaded.Tests.Replication;

public sealed class StretchPacerTests
{
    private static readonly long Millisecond = Stopwatch.Frequency / 1000;

    private readonly StretchLimits _limits = new(new CoreSettings());

    [Theory]
    [InlineData(10_000_000, StretchLimits.MaxBytes)]
    [InlineData(100_000, 50_000)]
    public void Stretches_settle_at_half_a_millisecond_or_at_their_limit(int bytesPerMs, int expectedBytes)
    {
        var pacer = new StretchPacer(_limits);
        for (int count = 0; count < 10; count++) pacer.Record(Paying(pacer.Bytes) with { HeldTicks = pacer.Bytes * Millisecond / bytesPerMs });

        Assert.Equal((expectedBytes, false), (pacer.Bytes, pacer.IsPaused));
    }

    [Theory]
    [InlineData("stalled")]
    [InlineData("held")]
    [InlineData("lopsided")]
    [InlineData("short")]
    [InlineData("unhelped")]
    public void Stretches_that_do_not_pay_become_rare_and_come_back_when_they_do(string fault)
    {
        var pacer = new StretchPacer(_limits);
        StretchOutcome poor = fault switch
        {
            "stalled" => Paying(100_000) with { StalledTicks = 3 * Millisecond },
            "held" => Paying(100_000) with { HeldTicks = 3 * Millisecond },
            "lopsided" => Paying(100_000) with { IsLopsided = true },
            "short" => Paying(1000) with { EndsAtObstacle = true },
            _ => Paying(100_000) with { WasHelped = false },
        };
        long pause = 0;
        for (int count = 0; count < 80; count++) pause = Math.Max(pause, PauseAfter(pacer, poor));
        Assert.Equal(_limits.LongestPauseBytes, pause);

        for (int count = 0; count < 300; count++) Assert.Equal(0, PauseAfter(pacer, Paying(StretchLimits.MaxBytes)));
        Assert.Equal(256 * 1024, PauseAfter(pacer, poor with { IsLopsided = true }));
    }

    private static StretchOutcome Paying(int bytes) => new(bytes, EndsAtObstacle: false, HeldTicks: 1, WasHelped: true);

    private static long PauseAfter(StretchPacer pacer, StretchOutcome outcome)
    {
        long bytes = 0;
        for (pacer.Record(outcome); pacer.IsPaused; bytes += 1024) pacer.CountSerial(1024);
        return bytes;
    }
}
