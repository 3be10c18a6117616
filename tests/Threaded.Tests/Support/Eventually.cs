using System.Diagnostics;

namespace Threaded.Tests.Support;

/// <summary>Waits for something that happens in the background. The limit is generous, since it only matters when a test fails.</summary>
internal static class Eventually
{
    private static readonly TimeSpan Limit = TimeSpan.FromSeconds(60);

    public static void True(Func<bool> condition, string waitingFor) => Assert.True(Poll(condition), $"Gave up waiting for {waitingFor}.");

    public static void Equal<T>(T expected, Func<T> actual)
    {
        if (!Poll(() => EqualityComparer<T>.Default.Equals(expected, actual()))) Assert.Equal(expected, actual());
    }

    private static bool Poll(Func<bool> condition)
    {
        for (var waited = Stopwatch.StartNew(); waited.Elapsed < Limit; Thread.Sleep(5))
        {
            if (condition()) return true;
        }
        return false;
    }
}
