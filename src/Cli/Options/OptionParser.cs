using System.Net.Sockets;

namespace Threaded.Cli.Options;

/// <summary>Reads the command line, and refuses flags that would have no effect together.</summary>
internal sealed class OptionParser : FlagReader
{
    private const double MaxSeconds = 24 * 24 * 3600;

    private readonly CliOptions _options = new();
    private string? _modeFlag;

    private OptionParser(string[] args) : base(args)
    {
    }

    protected override string MissingValue => $"Unrecognized option or bad number of args for: '{Flag}'";

    public static CliOptions Parse(string[] args) => new OptionParser(args).ParseAll();

    private static string Resource(string name)
    {
        using var reader = new StreamReader(typeof(OptionParser).Assembly.GetManifestResourceStream(name)!);
        return reader.ReadToEnd();
    }

    private CliOptions ParseAll()
    {
        while (Words.TryPeek(out string? word))
        {
            if (IsFlag(word))
            {
                TakeFlag();
                if (Flag == "--") break;
                if (!TryParseTlsFlag(_options.Tls) && !TryParseConnectionFlag() && !TryParseCommandFlag() && !TryParseModeFlag()) ParseClusterFlag();
            }
            else if (_options.Mode == Mode.Cluster)
            {
                _options.Command.Add(Words.Dequeue());
            }
            else
            {
                break;
            }
        }
        _options.Command.AddRange(Words);
        if (_options.Cluster.Command == "help") _options.Information = Resource("ClusterUsage.txt");
        if (_options.Information is null) CheckCombinations();
        return _options;
    }

    // Flags may follow the arguments of --cluster, where "call" can have negative numbers among them.
    private bool IsFlag(string word) => word.StartsWith('-')
        && !(_options is { Cluster.Command: "call", Command.Count: > 1 } && (word is "-" or "-inf" || char.IsAsciiDigit(word[1])));

    private bool TryParseConnectionFlag()
    {
        CliOptions options = _options;
        switch (Flag)
        {
            case "--help":
            case "-h" when Words.Count == 0: options.Information = Resource("Usage.txt"); break;
            case "--version" or "-v": options.Information = CliTool.Title + "\n"; break;
            case "-h": options.Address = options.Address with { Host = Name() }; break;
            case "-p": options.Address = options.Address with { Port = (int)Integer(1, ushort.MaxValue) }; break;
            case "-s": options.Address = options.Address with { SocketPath = Name() }; break;
            case "-t": options.ConnectTimeout = Seconds(); break;
            case "-u": Apply(ServerUri.Parse(Text())); break;
            case "-a" or "--pass": options.Password = Text(); break;
            case "--user": options.User = Text(); break;
            case "--askpass": options.AskPassword = true; break;
            case "--no-auth-warning": options.WarnOfPassword = false; break;
            case "-n": options.Database = (int)Integer(0, int.MaxValue); break;
            case "-2" or "-3": options.Resp3 = Flag == "-3"; break;
            case "-4": options.PreferredFamily = AddressFamily.InterNetwork; break;
            case "-6": options.PreferredFamily = AddressFamily.InterNetworkV6; break;
            default: return false;
        }
        return true;
    }

    private bool TryParseCommandFlag()
    {
        CliOptions options = _options;
        switch (Flag)
        {
            case "-r": options.Repeat = Integer(long.MinValue, long.MaxValue); break;
            case "-i": options.Interval = Seconds(); break;
            case "-x": options.LastArgumentFromInput = true; break;
            case "-X": options.InputTag = Text(); break;
            case "-c": options.FollowRedirects = true; break;
            case "-e": options.FailOnError = true; break;
            case "--quoted-input": options.QuotedInput = true; break;
            case "-d": options.ElementDelimiter = Text(); break;
            case "-D": options.ReplyDelimiter = Text(); break;
            case "--raw": options.Format = OutputFormat.Raw; break;
            case "--no-raw": options.Format = OutputFormat.Standard; break;
            case "--csv": options.Format = OutputFormat.Csv; break;
            case "--json": options.Format = OutputFormat.Json; break;
            case "--quoted-json": options.Format = OutputFormat.QuotedJson; break;
            case "--show-pushes": options.ShowPushes = YesOrNo(); break;
            case "--verbose": options.Verbose = true; break;
            default: return false;
        }
        return true;
    }

    private bool TryParseModeFlag()
    {
        CliOptions options = _options;
        switch (Flag)
        {
            case "--eval": Choose(Mode.Eval).File = Name(); break;
            case "--rdb": Choose(Mode.Rdb).File = Name(); break;
            case "--functions-rdb": Choose(Mode.FunctionsRdb).File = Name(); break;
            case "--replica" or "--slave": Choose(Mode.Replica); break;
            case "--pipe": Choose(Mode.Pipe); break;
            case "--pipe-timeout": options.PipeTimeout = Seconds(); break;
            case "--stat": Choose(Mode.Stat); break;
            case "--latency": Choose(Mode.Latency); break;
            case "--latency-history": Choose(Mode.LatencyHistory); break;
            case "--scan": Choose(Mode.Scan); break;
            case "--bigkeys": Choose(Mode.BigKeys); break;
            case "--hotkeys": Choose(Mode.HotKeys); break;
            case "--memkeys": Choose(Mode.MemKeys); break;
            case "--memkeys-samples": Choose(Mode.MemKeys).MemorySamples = Integer(0, int.MaxValue); break;
            case "--pattern": options.Pattern = Text(); break;
            case "--quoted-pattern": options.Pattern = Quoting.Unquote(Text()) ?? throw new ToolException($"{Flag} needs one quoted string"); break;
            case "--count": options.ScanCount = Integer(1, int.MaxValue); break;
            case "--cluster": Choose(Mode.Cluster).Cluster.Command = Name(); break;
            case "--ldb" or "--ldb-sync-mode" or "--latency-dist" or "--lru-test" or "--intrinsic-latency" or "--keystats" or "--keystats-samples"
                or "--cursor" or "--top" or "--tls-ciphers":
                throw new ToolException($"{Flag} is not supported");
            default: return false;
        }
        return true;
    }

    private void ParseClusterFlag()
    {
        ClusterOptions cluster = _options.Cluster;
        switch (Flag)
        {
            case "--cluster-yes": cluster.AssumeYes = true; break;
            case "--cluster-replicas": cluster.Replicas = (int)Integer(0, 1000); break;
            case "--cluster-search-multiple-owners": cluster.SearchMultipleOwners = true; break;
            case "--cluster-fix-with-unreachable-masters": cluster.FixWithUnreachablePrimaries = true; break;
            case "--cluster-from": cluster.From = Name(); break;
            case "--cluster-to": cluster.To = Name(); break;
            case "--cluster-slots": cluster.Slots = (int)Integer(1, HashSlot.Count); break;
            case "--cluster-timeout": cluster.MigrateTimeoutMs = Integer(1, int.MaxValue); break;
            case "--cluster-pipeline": cluster.KeysPerMigrate = Integer(1, 1_000_000); break;
            case "--cluster-replace": cluster.Replace = true; break;
            case "--cluster-use-empty-masters": cluster.UseEmptyPrimaries = true; break;
            case "--cluster-simulate": cluster.Simulate = true; break;
            case "--cluster-threshold": cluster.ThresholdPercent = Number(0, 1e6); break;
            case "--cluster-slave": cluster.AsReplica = true; break;
            case "--cluster-master-id": cluster.PrimaryId = Name(); break;
            case "--cluster-only-masters": cluster.OnlyPrimaries = true; break;
            case "--cluster-only-replicas": cluster.OnlyReplicas = true; break;
            case "--cluster-weight":
                do cluster.Weights.Add(Name());
                while (Words.TryPeek(out string? next) && next.Contains('='));
                break;
            default: throw new ToolException(MissingValue);
        }
    }

    private void CheckCombinations()
    {
        if (_options is { LastArgumentFromInput: true, InputTag: not null }) throw new ToolException("Options -x and -X are mutually exclusive.");
        Mode mode = _options.Mode;
        bool hasCommand = mode == Mode.Eval || (mode == Mode.Commands && _options.Command.Count > 0);
        if (_options.Command.Count > 0 && !hasCommand && mode != Mode.Cluster) throw new ToolException($"{_modeFlag} cannot be used with a command");

        string cluster = _options.Cluster.Command;
        CheckTlsFlags(_options.Tls);
        Excludes("-4", "-6");
        Excludes("-2", "-3");
        Excludes("--cluster-only-masters", "--cluster-only-replicas");
        Needs(hasCommand || cluster == "call", "a command", "-x", "-X", "--quoted-input");
        Needs(hasCommand || mode == Mode.Stat, "a command or --stat", "-r");
        Needs(mode is Mode.Scan or Mode.BigKeys or Mode.MemKeys or Mode.HotKeys, "a mode that scans keys", "--pattern", "--quoted-pattern", "--count");
        Needs(mode == Mode.Pipe, "--pipe", "--pipe-timeout");
        Needs(mode == Mode.Cluster, "--cluster", "--cluster-yes");
        Needs(cluster == "create", "--cluster create", "--cluster-replicas");
        Needs(cluster is "check" or "fix", "--cluster check or fix", "--cluster-search-multiple-owners");
        Needs(cluster == "fix", "--cluster fix", "--cluster-fix-with-unreachable-masters");
        Needs(cluster == "reshard", "--cluster reshard", "--cluster-from", "--cluster-to", "--cluster-slots");
        Needs(cluster is "reshard" or "rebalance" or "fix", "--cluster reshard, rebalance or fix", "--cluster-timeout", "--cluster-pipeline", "--cluster-replace");
        Needs(cluster == "rebalance", "--cluster rebalance", "--cluster-weight", "--cluster-use-empty-masters", "--cluster-simulate", "--cluster-threshold");
        Needs(cluster == "add-node", "--cluster add-node", "--cluster-slave");
        Needs(_options.Cluster.AsReplica, "--cluster-slave", "--cluster-master-id");
        Needs(cluster == "call", "--cluster call", "--cluster-only-masters", "--cluster-only-replicas");
    }

    private CliOptions Choose(Mode mode)
    {
        if (_modeFlag is not null && _options.Mode != mode) throw new ToolException($"{_modeFlag} cannot be used with {Flag}");
        (_modeFlag, _options.Mode) = (Flag, mode);
        return _options;
    }

    private void Apply(ServerUri uri)
    {
        _options.Tls.Enabled |= uri.UsesTls;
        _options.Address = _options.Address with { Host = uri.Host ?? _options.Address.Host, Port = uri.Port ?? _options.Address.Port };
        _options.Database = uri.Database ?? _options.Database;
        _options.User = uri.User ?? _options.User;
        _options.Password = uri.Password ?? _options.Password;
    }

    private TimeSpan Seconds() => TimeSpan.FromSeconds(Number(0, MaxSeconds));

    private bool YesOrNo() => Text().ToLowerInvariant() switch
    {
        "y" or "yes" => true,
        "n" or "no" => false,
        var other => throw new ToolException($"{Flag} needs yes or no, not '{other}'"),
    };
}
