using System.Buffers.Text;

namespace Threaded.Io.Linux;

internal static class ThreadClock
{
    private const int ThreadCpuTimeClock = 3, ReadOnlyCloseOnExec = 0x80000;

    /// <summary>For how long the calling thread has been ready to run without getting a core. Zero where the kernel does not say.</summary>
    public static unsafe TimeSpan TimeWaitingForCore
    {
        get
        {
            Span<byte> text = stackalloc byte[96];
            int file = Libc.Open("/proc/thread-self/schedstat\0"u8, ReadOnlyCloseOnExec);
            if (file < 0) return TimeSpan.Zero;
            fixed (byte* start = text) text = text[..(int)Math.Max(0, Libc.Read(file, start, (nuint)text.Length))];
            _ = Libc.Close(file);
            // The nanoseconds on a core, those spent waiting for one, and the number of time slices.
            return Utf8Parser.TryParse(text[(text.IndexOf((byte)' ') + 1)..], out long nanoseconds, out _) ? new TimeSpan(nanoseconds / TimeSpan.NanosecondsPerTick) : TimeSpan.Zero;
        }
    }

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
