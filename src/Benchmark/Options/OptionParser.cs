using Threaded.Benchmark.Workloads;
using Threaded.Io;
using Threaded.Io.Tools;

namespace Threaded.Benchmark.Options;

/// <summary>Reads the command line, and refuses flags that would have no effect together.</summary>
internal sealed class OptionParser : FlagReader
{
    private const int MaxDataBytes = 512 * 1024 * 1024;
    private const double MaxSeconds = 366 * 24 * 3600;

    private readonly BenchmarkOptions _options = new();

    private OptionParser(string[] args) : base(args)
    {
    }

    public static BenchmarkOptions Parse(string[] args) => new OptionParser(args).ParseAll();

    public static string Usage()
    {
        using var reader = new StreamReader(typeof(OptionParser).Assembly.GetManifestResourceStream("Usage.txt")!);
        return reader.ReadToEnd();
    }

    private BenchmarkOptions ParseAll()
    {
        while (Words.TryPeek(out string? word) && word.StartsWith('-'))
        {
            TakeFlag();
            if (Flag == "--") break;
            if (!TryParseTlsFlag(_options.Tls)) ParseFlag();
        }
        _options.Command = [.. Words];
        CheckCombinations();
        _options.Threads = Math.Min(_options.Threads, _options.Clients);
        return _options;
    }

    private void ParseFlag()
    {
        BenchmarkOptions options = _options;
        switch (Flag)
        {
            case "-h": options.Host = Name(); break;
            case "-p": options.Port = (int)Integer(1, ushort.MaxValue); break;
            case "-s": options.SocketPath = Name(); break;
            case "-u": Apply(ServerUri.Parse(Text())); break;
            case "-a": options.Password = Text(); break;
            case "--user": options.User = Text(); break;
            case "--dbnum": options.Database = (int)Integer(0, int.MaxValue); break;
            case "--cluster": options.Cluster = true; break;
            case "-3": options.Resp3 = true; break;
            case "--enable-tracking": options.Tracking = true; break;

            case "-c": options.Clients = (int)Integer(1, 1_000_000); break;
            case "-P": options.Pipeline = (int)Integer(1, 1_000_000); break;
            case "-n": options.Requests = Integer(1, KeyPicker.MaxKeyspace); break;
            case "--duration": options.Duration = TimeSpan.FromSeconds(Number(0.001, MaxSeconds)); break;
            case "--warmup": options.Warmup = TimeSpan.FromSeconds(Number(0, MaxSeconds)); break;
            case "--rate": options.Rate = Number(0.01, 1e9); break;
            case "--threads": options.Threads = (int)Integer(1, 512); break;
            case "-k": options.KeepAlive = Integer(0, 1) == 1; break;
            case "-l": options.Loop = true; break;
            case "-I": options.Idle = true; break;
            case "--io-backend": options.Backend = Backend(); break;

            case "-t": options.Tests = Text(); break;
            case "--mix": options.Mix = Text(); break;
            case "-d": options.DataBytes = (int)Integer(1, MaxDataBytes); break;
            case "-r": options.Keyspace = Integer(0, KeyPicker.MaxKeyspace); break;
            case "--zipf": (options.KeyOrder, options.ZipfExponent) = (KeyOrder.Zipf, Number(0.01, 10)); break;
            case "--sequential": options.KeyOrder = KeyOrder.Sequential; break;
            case "--seed": options.Seed = Integer(0, long.MaxValue); break;
            case "--prefill": options.Prefill = true; break;
            case "-x": options.LastArgumentFromInput = true; break;

            case "-q": options.Format = options.Format == OutputFormat.Text ? OutputFormat.Quiet : options.Format; break;
            case "--csv": options.Format = OutputFormat.Csv; break;
            case "--json": options.Format = OutputFormat.Json; break;
            case "--hgrm": options.HistogramDirectory = Name(); break;
            case "--precision": options.Precision = (int)Integer(0, 4); break;
            case "--help": options.ShowHelp = true; break;
            case "--version" or "-v": options.ShowVersion = true; break;

            case "--tls-ciphers": throw new ToolException($"{Flag} is not supported");
            default: throw new ToolException($"Invalid option '{Flag}' (try --help)");
        }
    }

    private void CheckCombinations()
    {
        Needs(_options.Password is not null, "-a", "--user");
        CheckTlsFlags(_options.Tls);
        Needs(_options.Keyspace > 0, "-r", "--zipf", "--sequential", "--prefill");
        Needs(_options.Command.Count > 0, "a command", "-x");
        Excludes("--cluster", "--dbnum");
        Excludes("-n", "--duration");
        Excludes("--zipf", "--sequential");
        Excludes("--csv", "--json");
        Excludes("--mix", "-t");
        Excludes("-I", "--rate", "--duration", "--warmup", "--mix", "--prefill", "--json", "--hgrm");
        if (_options.Mix is not null && _options.Command.Count > 0) throw new ToolException("--mix cannot be used with a command");
    }

    private void Apply(ServerUri uri)
    {
        _options.Tls.Enabled |= uri.UsesTls;
        _options.Host = uri.Host ?? _options.Host;
        _options.Port = uri.Port ?? _options.Port;
        _options.Database = uri.Database ?? _options.Database;
        _options.User = uri.User ?? _options.User;
        _options.Password = uri.Password ?? _options.Password;
    }

    private IoBackend Backend()
    {
        string text = Text();
        return text.All(char.IsLetter) && Enum.TryParse(text, ignoreCase: true, out IoBackend backend)
            ? backend
            : throw new ToolException($"{Flag} needs auto, uring, epoll or dotnetty, not '{text}'");
    }
}
