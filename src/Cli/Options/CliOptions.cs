using System.Net.Sockets;

namespace Threaded.Cli.Options;

internal enum Mode { Commands, Eval, Scan, Pipe, Rdb, FunctionsRdb, Replica, Stat, Latency, LatencyHistory, BigKeys, MemKeys, HotKeys, Cluster }

internal enum OutputFormat { Standard, Raw, Csv, Json, QuotedJson }

internal sealed class CliOptions
{
    /// <summary>Help or version text to print instead of doing anything.</summary>
    public string? Information { get; set; }

    public Address Address { get; set; } = new("127.0.0.1", 6379);
    public AddressFamily PreferredFamily { get; set; } = AddressFamily.InterNetwork;
    public TimeSpan ConnectTimeout { get; set; }
    public TlsOptions Tls { get; } = new();
    public string? User { get; set; }
    public string? Password { get; set; }
    public bool AskPassword { get; set; }
    public bool WarnOfPassword { get; set; } = true;
    public int Database { get; set; }

    /// <summary>Null unless -2 or -3 was given.</summary>
    public bool? Resp3 { get; set; }

    /// <summary>Null until it is known whether a person is watching, unless a flag chose it.</summary>
    public OutputFormat? Format { get; set; }
    public string ElementDelimiter { get; set; } = "\n";
    public string ReplyDelimiter { get; set; } = "\n";
    public bool? ShowPushes { get; set; }
    public bool Verbose { get; set; }

    public Mode Mode { get; set; }

    /// <summary>The words that are not flags.</summary>
    public List<string> Command { get; } = [];

    /// <summary>Negative means for ever.</summary>
    public long? Repeat { get; set; }
    public TimeSpan Interval { get; set; }
    public bool FollowRedirects { get; set; }
    public bool FailOnError { get; set; }
    public bool QuotedInput { get; set; }
    public bool LastArgumentFromInput { get; set; }
    public string? InputTag { get; set; }

    /// <summary>The script or the RDB file.</summary>
    public string File { get; set; } = "";
    public string? Pattern { get; set; }
    public long ScanCount { get; set; } = 10;
    public long? MemorySamples { get; set; }
    public TimeSpan PipeTimeout { get; set; } = TimeSpan.FromSeconds(30);

    public ClusterOptions Cluster { get; } = new();
}
