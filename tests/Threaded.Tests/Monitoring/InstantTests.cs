using System.Diagnostics;
using System.Runtime.InteropServices;
using Threaded.Engine.Runtime;
using Threaded.Io.Linux;

namespace Threaded.Tests.Monitoring;

public sealed class InstantTests
{
    // The longer wait passes 2^32 cycles on most processors.
    [Theory]
    [InlineData(20)]
    [InlineData(2500)]
    public async Task A_duration_lies_between_the_stopwatch_readings_around_and_inside_it(int milliseconds)
    {
        long beforeStart = Stopwatch.GetTimestamp();
        Instant started = Instant.Now;
        long afterStart = Stopwatch.GetTimestamp();
        await Task.Delay(milliseconds);
        long beforeEnd = Stopwatch.GetTimestamp();
        Instant ended = Instant.Now;
        long afterEnd = Stopwatch.GetTimestamp();

        Assert.InRange(ended.TicksSince(started), 0.99 * (beforeEnd - afterStart), 1.01 * (afterEnd - beforeStart));
        Assert.Equal(0, started.TicksSince(ended));
    }

    [Fact]
    public void The_cycle_counter_is_used_exactly_where_the_kernel_trusts_it()
    {
        const string source = "/sys/devices/system/clocksource/clocksource0/current_clocksource";
        bool isTrusted = RuntimeInformation.ProcessArchitecture == Architecture.X64 && File.Exists(source) && File.ReadLines(source).First() == "tsc";
        Assert.Equal(isTrusted, CycleCounter.IsAvailable);
    }
}
