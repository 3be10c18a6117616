namespace Threaded.Compare.Load;

/// <summary>A run of threaded-benchmark.</summary>
/// <param name="Keys">The range of <see cref="Number"/>.</param>
/// <param name="What">A command, or the flags that choose tests.</param>
internal sealed record LoadSpec(long Keys, params string[] What)
{
    public const int DefaultClients = 50, DefaultValueBytes = 64;
    public const string Number = "__rand_int__", Key = "key:" + Number, Value = "__data__";

    public int Clients { get; init; } = DefaultClients;

    public int Pipeline { get; init; } = 1;

    public int ValueBytes { get; init; } = DefaultValueBytes;

    public double? Rate { get; init; }

    /// <summary>By default the run's --seconds.</summary>
    public double? Seconds { get; init; }

    /// <summary>Ends the run in place of <see cref="Seconds"/>, with no warm-up.</summary>
    public long? Requests { get; init; }

    public double Warmup { get; init; } = 0.2;

    public bool Sequential { get; init; }

    /// <summary>By default the load's one core.</summary>
    public int[]? Cores { get; init; }

    /// <summary>By default one for each core.</summary>
    public int? Threads { get; init; }

    /// <summary>The flags that stock redis-benchmark takes too.</summary>
    public string[] Shape => ["-c", $"{Clients}", "-P", $"{Pipeline}", "-d", $"{ValueBytes}", .. Keys > 0 ? ["-r", $"{Keys}"] : Array.Empty<string>()];

    public static LoadSpec Get(long keys, int pipeline = 1) => new(keys, "GET", Key) { Pipeline = pipeline };

    public static LoadSpec Set(long keys, int pipeline = 1) => new(keys, "SET", Key, Value) { Pipeline = pipeline };

    public static LoadSpec GetAndSet(long keys, int pipeline = 1) => new(keys, "--mix", "get:1,set:1") { Pipeline = pipeline };

    /// <param name="line">Words separated by spaces, and commands by " ; ".</param>
    public static LoadSpec Command(long keys, string line, int pipeline = 1) => new(keys, line.Split(' ')) { Pipeline = pipeline };

    /// <summary>
    /// The same command once for each number, in order, on few connections so that their buffers stay out of memory figures.
    /// </summary>
    public LoadSpec Filling() => this with { Requests = Keys, Sequential = true, Clients = 4, Pipeline = ValueBytes > 1024 ? 4 : 128 };

    public string[] Arguments(int port, double defaultSeconds) =>
    [
        "--json", "-p", $"{port}", .. Shape, "--threads", $"{Threads ?? Cores?.Length ?? 1}",
        .. Requests is null ? ["--duration", $"{Seconds ?? defaultSeconds}", "--warmup", $"{Warmup}"] : new[] { "-n", $"{Requests}" },
        .. Rate is null ? [] : new[] { "--rate", $"{Rate:F0}" },
        .. Sequential ? new[] { "--sequential" } : [],
        .. What,
    ];
}
