using Threaded.Benchmark.Load;

namespace Threaded.Benchmark.Output;

/// <summary>One line on a terminal, redrawn while a test runs.</summary>
internal sealed class ProgressLine(TextWriter terminal)
{
    private const string Erase = "\r\e[K";
    private const int MaxTitleLength = 16;

    private (TimeSpan At, long Requests, double TotalLatency) _previous;
    private bool _shown;

    /// <param name="tallies">Read while their threads write them, which is exact enough for a glance.</param>
    public void Show(string title, LoadPlan plan, TimeSpan elapsed, IEnumerable<Tally> tallies)
    {
        (long requests, double totalLatency, long errors) = (0, 0, 0);
        foreach (Tally tally in tallies)
            (requests, totalLatency, errors) = (requests + tally.Requests, totalLatency + tally.TotalLatency, errors + tally.Errors);

        string state = "warming up";
        if (elapsed > plan.Warmup)
        {
            double done = Math.Min(1, (elapsed - plan.Warmup) / plan.Duration ?? (double)requests / plan.Requests);
            long recent = requests - _previous.Requests;
            double mean = recent == 0 ? 0 : TestResult.Milliseconds((totalLatency - _previous.TotalLatency) / recent);
            state = $"{done * 100:F0}% rps={recent / (elapsed - _previous.At).TotalSeconds:F0} avg_msec={mean:F3}";
        }
        if (errors > 0) state += $" errors={errors}";
        terminal.Write($"{Erase}{PrintableText.Of(string.Concat(title.Take(MaxTitleLength)))}: {state}");
        _previous = (elapsed, requests, totalLatency);
        _shown = true;
    }

    public void Clear()
    {
        if (_shown) terminal.Write(Erase);
        (_previous, _shown) = (default, false);
    }
}
