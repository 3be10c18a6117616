using System.Text.Json;

namespace Threaded.Compare.Results;

/// <param name="IsCharted">The report draws bars for it, as well as listing it.</param>
internal sealed record Metric(string Name, string Unit, bool HigherIsBetter = false, bool IsCharted = true)
{
    public static Metric Throughput { get; } = new("Throughput", "ops/s", HigherIsBetter: true);

    public static Metric CpuPerOperation { get; } = new("Server CPU per operation", "µs");

    public static Metric Time { get; } = new("Time", "s");

    public static Metric Memory { get; } = new("Resident memory", "MB", IsCharted: false);

    public static Metric Latency(string percentile) => new($"{percentile} latency", "ms", IsCharted: false);

    public static double Megabytes(long bytes) => bytes / 1024.0 / 1024;
}

/// <summary>One round's figure.</summary>
internal sealed record Sample(string Row, Metric Metric, string Server, double Value, bool GeneratorLimited);

/// <param name="Row">Null if the rest of the scenario could not run.</param>
internal sealed record Failure(string? Row, string Server, string Reason);

internal readonly record struct Point(double X, double Y);

internal enum AxisKind
{
    Linear,

    /// <summary>A percentile p is stored as -log10(1 - p / 100): 1 is p90, 2 is p99.</summary>
    Nines,

    /// <summary>Linear, with a tick and a dot at each point.</summary>
    Counts,
}

/// <summary>A chart of lines.</summary>
/// <param name="IsLogarithmic">Of the vertical axis, which otherwise starts at zero.</param>
internal sealed record CurveStyle(string Title, string XLabel, string YLabel, AxisKind XAxis = AxisKind.Linear, bool IsLogarithmic = true);

/// <summary>One round's line.</summary>
internal sealed record Curve(CurveStyle Style, string Server, Point[] Points);

internal sealed record ScenarioResults(string Name, string Title, string Description, int Rounds)
{
    public List<Sample> Samples { get; init; } = [];

    public List<Curve> Curves { get; init; } = [];

    public List<Failure> Failures { get; init; } = [];
}

internal sealed record ServerDescription(string Name, string Version, string CommandLine);

/// <summary>Everything that the reports are made from.</summary>
/// <param name="Servers">Threaded comes first.</param>
internal sealed record RunResults(Dictionary<string, string> Conditions, ServerDescription[] Servers, List<ScenarioResults> Scenarios)
{
    private static readonly JsonSerializerOptions Strict = new()
    {
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true
    };

    public static RunResults Load(string file)
    {
        try
        {
            return JsonSerializer.Deserialize<RunResults>(File.ReadAllText(file), Strict) ?? throw new JsonException("It is empty.");
        }
        catch (JsonException failure)
        {
            throw new CompareException($"{file} does not hold results: {failure.Message}");
        }
    }

    public string ToJson() => JsonSerializer.Serialize(this, Strict);
}
