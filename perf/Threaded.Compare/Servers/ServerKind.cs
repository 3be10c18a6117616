using System.Text.RegularExpressions;
using Threaded.Compare.Results;

namespace Threaded.Compare.Servers;

internal enum Durability
{
    None,
    EverySecond,
    Always,
}

/// <summary>What a scenario needs of a server, in terms that every kind can translate.</summary>
internal sealed record ServerSetup
{
    /// <summary>By default the server's one core. It runs a thread on each, unless it <see cref="ChoosesThreads"/>.</summary>
    public int[]? Cores { get; init; }

    public bool ChoosesThreads { get; init; }

    /// <summary>For Threaded alone. They override --threaded-args.</summary>
    public string[] Flags { get; init; } = [];

    public Durability Durability { get; init; }

    public bool Replicates { get; init; }

    /// <summary>A cluster of one node.</summary>
    public bool IsCluster { get; init; }

    public bool RunsScripts { get; init; }

    /// <summary>For a server whose index does not grow by itself.</summary>
    public long ExpectedKeys { get; init; } = 1_000_000;

    /// <summary>As a user starts it: on every core, with its default threads.</summary>
    public static ServerSetup Unpinned(Machine machine) => new() { Cores = machine.Cores, ChoosesThreads = true };
}

/// <summary>A server program, and how to give it its best fair settings.</summary>
internal abstract partial class ServerKind(string name, string program)
{
    public const string Threaded = "Threaded", Redis = "Redis", Valkey = "Valkey", Garnet = "Garnet";

    public string Name => name;

    public bool UsesJit => name is Threaded or Garnet;

    protected string Program => program;

    public static IReadOnlyList<ServerKind> Find(CompareOptions options)
    {
        string threaded = options.FindProgram("threaded", "threaded-server")
            ?? throw new CompareException("threaded-server is not on PATH");
        List<ServerKind> kinds = [new RedisLikeKind(Threaded, threaded, options.ThreadedArguments)];
        foreach (string peer in options.Peers is ["none"] ? [] : (options.Peers ?? ["redis", "valkey", "garnet"]).Distinct())
        {
            Func<string, ServerKind> create = peer switch
            {
                "redis" => path => new RedisLikeKind(Redis, path, []),
                "valkey" => path => new RedisLikeKind(Valkey, path, []),
                "garnet" => path => new GarnetKind(path),
                _ => throw new CompareException($"Unknown peer '{peer}' (try --help)"),
            };
            if (options.FindProgram(peer, $"{peer}-server") is { } path) kinds.Add(create(path));
            else if (options.Peers is not null) throw new CompareException($"{peer}-server is not on PATH");
        }
        return kinds;
    }

    public static string VersionLine(string program)
    {
        using var process = new ChildProcess(new CommandLine(program, ["--version"]), cores: null);
        return string.Join(' ', process.Finish(Wait.Patience));
    }

    public ServerDescription Describe() =>
        new(Name, VersionNumber().Match(VersionLine(program)).Value, $"{CommandFor(new ServerSetup(), 6379, loadSnapshot: false)}");

    /// <summary>The server starts in its data directory.</summary>
    /// <exception cref="CompareException">It has no such setup.</exception>
    public abstract CommandLine CommandFor(ServerSetup setup, int port, bool loadSnapshot);

    public abstract long CountClients(ControlClient client);

    /// <summary>Whether the first BGSAVE, which has been started, is over.</summary>
    public abstract bool HasSaved(ControlClient client);

    [GeneratedRegex(@"\d+\.\d+\.\d+")]
    private static partial Regex VersionNumber();
}
