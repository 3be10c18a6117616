using Threaded.Benchmark.Workloads;
using Threaded.Io;
using Threaded.Io.Tools;

namespace Threaded.Benchmark.Options;

internal enum OutputFormat
{
    Text,
    Quiet,
    Csv,
    Json,
}

/// <summary>The command line. Usage.txt describes each flag.</summary>
internal sealed class BenchmarkOptions
{
    public string Host { get; set; } = "127.0.0.1";
    public int Port { get; set; } = 6379;
    public string? SocketPath { get; set; }
    public string? User { get; set; }
    public string? Password { get; set; }
    public int Database { get; set; }
    public bool Cluster { get; set; }
    public bool Resp3 { get; set; }
    public bool Tracking { get; set; }
    public TlsOptions Tls { get; } = new();

    public int Clients { get; set; } = 50;
    public int Pipeline { get; set; } = 1;
    public long Requests { get; set; } = 100_000;
    public TimeSpan? Duration { get; set; }
    public TimeSpan Warmup { get; set; }
    public double? Rate { get; set; }
    public int Threads { get; set; } = 1;
    public bool KeepAlive { get; set; } = true;
    public bool Loop { get; set; }
    public bool Idle { get; set; }
    public IoBackend Backend { get; set; }

    public string? Tests { get; set; }
    public string? Mix { get; set; }
    public IReadOnlyList<string> Command { get; set; } = [];
    public bool LastArgumentFromInput { get; set; }
    public int DataBytes { get; set; } = 3;

    /// <summary>0 leaves the placeholders as they are.</summary>
    public long Keyspace { get; set; }
    public KeyOrder KeyOrder { get; set; }
    public double ZipfExponent { get; set; }
    public long Seed { get; set; } = Random.Shared.NextInt64();
    public bool Prefill { get; set; }

    public OutputFormat Format { get; set; }
    public string? HistogramDirectory { get; set; }
    public int Precision { get; set; } = 3;
    public bool ShowHelp { get; set; }
    public bool ShowVersion { get; set; }
}
