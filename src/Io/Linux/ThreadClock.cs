namespace Threaded.Io.Linux;

internal static class ThreadClock
{
    private const int ThreadCpuTimeClock = 3;

    /// <summary>What the calling thread has used, in the kernel too. It costs a system call.</summary>
    public static unsafe TimeSpan CpuTime
    {
        get
        {
            long* time = stackalloc long[] { 0, 0 };
            _ = Libc.ClockGetTime(ThreadCpuTimeClock, time);
            return new TimeSpan(time[0] * TimeSpan.TicksPerSecond + time[1] / TimeSpan.NanosecondsPerTick);
        }
    }
}
