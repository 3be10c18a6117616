using System.Diagnostics;
using System.Runtime.InteropServices;

namespace Threaded.InProcess;

/// <summary>The first two cores that the process may use.</summary>
internal sealed partial class Cores
{
    private const int HandoversPerSample = 200, Samples = 51;

    private readonly ulong[] _masks;

    public Cores()
    {
        using var self = Process.GetCurrentProcess();
        ulong allowed = OperatingSystem.IsLinux() ? (ulong)self.ProcessorAffinity : 0;
        _masks = [.. Enumerable.Range(0, 64).Select(core => allowed & 1UL << core).Where(mask => mask != 0).Take(2)];
        if (_masks.Length < 2) throw new StartupException("This needs Linux and two cores.");
    }

    /// <summary>Keeps the calling thread on core 0 or 1.</summary>
    public void MoveTo(int core)
    {
        if (SetAffinity(0, sizeof(ulong), in _masks[core]) != 0)
            throw new InvalidOperationException($"A thread could not be pinned: {Marshal.GetLastPInvokeErrorMessage()}");
    }

    /// <summary>The nanoseconds that a written cache line takes to reach the other core. In a virtual machine it changes as the host moves the cores.</summary>
    public double MeasureHandover()
    {
        var line = new OwnCacheLine<int>();
        long[] times = new long[Samples + 1];
        Thread[] players = [.. Enumerable.Range(0, 2).Select(core => new Thread(() =>
        {
            MoveTo(core);
            for (int turn = core; turn <= HandoversPerSample * Samples; turn += 2)
            {
                while (Interlocked.CompareExchange(ref line.Value, turn + 1, turn) != turn) continue;
                if (turn % HandoversPerSample == 0) times[turn / HandoversPerSample] = Stopwatch.GetTimestamp();
            }
        }))];
        foreach (Thread player in players) player.Start();
        foreach (Thread player in players) player.Join();
        // The median leaves out the times when a thread was not running.
        return times.Zip(times[1..], Stopwatch.GetElapsedTime).Order().ElementAt(Samples / 2).TotalNanoseconds / HandoversPerSample;
    }

    [LibraryImport("libc", EntryPoint = "sched_setaffinity", SetLastError = true)]
    private static partial int SetAffinity(int thread, nint maskBytes, in ulong mask);
}
