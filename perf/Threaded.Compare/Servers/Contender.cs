using Threaded.Compare.Load;

namespace Threaded.Compare.Servers;

/// <summary>One way to set a server up.</summary>
internal sealed record Variant(string Name, ServerSetup Setup)
{
    /// <summary>It is named after its flags.</summary>
    public static Variant Of(ServerSetup setup, string flags) => new(flags, setup with { Flags = flags.Split(' ') });
}

/// <summary>A server that takes turns with others at the same load.</summary>
/// <param name="Variants">The variants whose rows get its figures. A peer stands beside all of them.</param>
internal sealed record Contender(Trial Trial, RunningServer Server, string[] Variants)
{
    private double _roughRate;

    public void WarmUp(NamedLoad load)
    {
        load.Prepare?.Invoke(this);
        _roughRate = Trial.WarmUp(Server, load.Spec).Rps;
    }

    /// <summary>Runs stock redis-benchmark for about this long, going by the rate of the last run or warm-up.</summary>
    public StockResult RunStock(NamedLoad load, double seconds)
    {
        load.Tidy?.Invoke(Server);
        StockResult result = StockBenchmark.Run(Trial, Server, load.Spec, _roughRate, seconds);
        _roughRate = result.Rate;
        return result;
    }
}
