using System.Globalization;
using Threaded.Benchmark.Workloads;
using Threaded.Io;

namespace Threaded.Benchmark.Options;

/// <summary>Reads the command line, and refuses flags that would have no effect together.</summary>
internal sealed class OptionParser
{
    private const int MaxDataBytes = 512 * 1024 * 1024;
    private const double MaxSeconds = 366 * 24 * 3600;

    private readonly BenchmarkOptions _options = new();
    private readonly HashSet<string> _given = [];
    private readonly Queue<string> _words;
    private string _flag = "";

    private OptionParser(string[] args) => _words = new Queue<string>(args);

    public static BenchmarkOptions Parse(string[] args) => new OptionParser(args).ParseAll();

    public static string Usage()
    {
        using var reader = new StreamReader(typeof(OptionParser).Assembly.GetManifestResourceStream("Usage.txt")!);
        return reader.ReadToEnd();
    }

    private BenchmarkOptions ParseAll()
    {
        while (_words.TryPeek(out string? word) && word.StartsWith('-'))
        {
            _flag = _words.Dequeue();
            if (_flag == "--") break;
            _given.Add(_flag);
            ParseFlag();
        }
        _options.Command = [.. _words];
        CheckCombinations();
        _options.Threads = Math.Min(_options.Threads, _options.Clients);
        return _options;
    }

    private void ParseFlag()
    {
        BenchmarkOptions options = _options;
        switch (_flag)
        {
            case "-h": options.Host = Name(); break;
            case "-p": options.Port = (int)Integer(1, ushort.MaxValue); break;
            case "-s": options.SocketPath = Name(); break;
            case "-u": ParseUri(Text()); break;
            case "-a": options.Password = Text(); break;
            case "--user": options.User = Text(); break;
            case "--dbnum": options.Database = (int)Integer(0, int.MaxValue); break;
            case "-3": options.Resp3 = true; break;
            case "--enable-tracking": options.Tracking = true; break;
            case "--tls": options.Tls.Enabled = true; break;
            case "--sni": options.Tls.ServerName = Name(); break;
            case "--cacert": options.Tls.AuthorityFile = Name(); break;
            case "--cacertdir": options.Tls.AuthorityDirectory = Name(); break;
            case "--cert": options.Tls.CertificateFile = Name(); break;
            case "--key": options.Tls.KeyFile = Name(); break;
            case "--insecure": options.Tls.Insecure = true; break;
            case "--tls-ciphersuites": options.Tls.CipherSuites = Name(); break;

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

            case "--cluster" or "--tls-ciphers": throw new BenchmarkException($"{_flag} is not supported");
            default: throw new BenchmarkException($"Invalid option '{_flag}' (try --help)");
        }
    }

    private void CheckCombinations()
    {
        Needs(_options.Password is not null, "-a", "--user");
        Needs(_options.Tls.Enabled, "--tls", "--sni", "--cacert", "--cacertdir", "--cert", "--key", "--insecure", "--tls-ciphersuites");
        Needs(_options.Tls.CertificateFile is not null, "--cert", "--key");
        Needs(_options.Keyspace > 0, "-r", "--zipf", "--sequential", "--prefill");
        Needs(_options.Command.Count > 0, "a command", "-x");
        Excludes("-n", "--duration");
        Excludes("--zipf", "--sequential");
        Excludes("--csv", "--json");
        Excludes("--mix", "-t");
        Excludes("-I", "--rate", "--duration", "--warmup", "--mix", "--prefill", "--json", "--hgrm");
        if (_options.Mix is not null && _options.Command.Count > 0) throw new BenchmarkException("--mix cannot be used with a command");
    }

    private void Needs(bool present, string requirement, params string[] flags)
    {
        if (!present && flags.FirstOrDefault(_given.Contains) is { } flag) throw new BenchmarkException($"{flag} needs {requirement}");
    }

    private void Excludes(string flag, params string[] others)
    {
        if (_given.Contains(flag) && others.FirstOrDefault(_given.Contains) is { } other)
            throw new BenchmarkException($"{flag} cannot be used with {other}");
    }

    private void ParseUri(string text)
    {
        // The message leaves the URI out, because it may hold a password.
        var invalid = new BenchmarkException("-u needs a URI like redis://user:password@host:port/db");
        if (!Uri.TryCreate(text, UriKind.Absolute, out Uri? uri) || uri.Scheme is not ("redis" or "rediss")) throw invalid;

        _options.Tls.Enabled |= uri.Scheme == "rediss";
        if (uri.IdnHost != "") _options.Host = uri.IdnHost;
        if (!uri.IsDefaultPort) _options.Port = uri.Port;
        if (uri.AbsolutePath.TrimStart('/') is { Length: > 0 } path)
            _options.Database = int.TryParse(path, NumberStyles.None, null, out int database) ? database : throw invalid;
        if (uri.UserInfo == "") return;
        string[] credentials = [.. uri.UserInfo.Split(':', 2).Select(Uri.UnescapeDataString)];
        _options.Password = credentials[^1];
        if (credentials is [not "", _]) _options.User = credentials[0];
    }

    private string Text() => _words.TryDequeue(out string? word) ? word : throw new BenchmarkException($"{_flag} needs a value");

    private string Name() => Text() is { Length: > 0 } name ? name : throw new BenchmarkException($"{_flag} needs a value");

    private long Integer(long lowest, long highest)
    {
        string text = Text();
        return long.TryParse(text, CultureInfo.InvariantCulture, out long value) && value >= lowest && value <= highest
            ? value
            : throw new BenchmarkException($"{_flag} needs a whole number from {lowest} to {highest}, not '{text}'");
    }

    private double Number(double lowest, double highest)
    {
        string text = Text();
        return double.TryParse(text, CultureInfo.InvariantCulture, out double value) && value >= lowest && value <= highest
            ? value
            : throw new BenchmarkException($"{_flag} needs a number from {lowest} to {highest}, not '{text}'");
    }

    private IoBackend Backend()
    {
        string text = Text();
        return text.All(char.IsLetter) && Enum.TryParse(text, ignoreCase: true, out IoBackend backend)
            ? backend
            : throw new BenchmarkException($"{_flag} needs auto, uring, epoll or dotnetty, not '{text}'");
    }
}
