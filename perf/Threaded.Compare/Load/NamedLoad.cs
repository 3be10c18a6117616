using Threaded.Compare.Servers;

namespace Threaded.Compare.Load;

/// <summary>A load that --loads can choose.</summary>
internal sealed record NamedLoad(string Name, string Title, LoadSpec Spec)
{
    private const int RandomKeys = 100_000, StockValueBytes = 3;

    /// <summary>Its keys come straight from KEYS, which Threaded can see without running it.</summary>
    public static NamedLoad ProvenScript { get; } = new("proven-script", "Proven script", Eval("return redis.call('incr',KEYS[1])"));

    public static NamedLoad KeyBuildingScript { get; } = new("key-building-script", "Key-building script", Eval("return redis.call('incr',KEYS[1]..'x')"));

    public static NamedLoad Mset { get; } = new("mset", "MSET of 10", new LoadSpec(RandomKeys, "-t", "mset") { ValueBytes = StockValueBytes });

    public static NamedLoad HotKey { get; } = new("hot-key", "LPUSH on one key", new LoadSpec(0, "-t", "lpush") { ValueBytes = StockValueBytes })
    {
        Tidy = server => server.Client.Call("DEL", "mylist"),
    };

    /// <summary>Runs once on each server, before the warm-up.</summary>
    public Action<Contender>? Prepare { get; init; }

    /// <summary>Runs before each slice, so that the data does not grow for ever.</summary>
    public Action<RunningServer>? Tidy { get; init; }

    private static LoadSpec Eval(string script) => new(RandomKeys, "EVAL", script, "1", $"c:{LoadSpec.Number}");
}
