using System.Net;
using System.Net.Sockets;
using Threaded.Benchmark.Options;
using Threaded.Benchmark.Workloads;
using Threaded.Io;
using Threaded.Io.Tools;

namespace Threaded.Benchmark.Load;

/// <summary>The server, and the commands that each connection starts with.</summary>
internal sealed record Target(string Name, ConnectOptions Connect, byte[] Greeting, int GreetingReplies)
{
    private const int ConnectTimeoutMs = 10_000;

    /// <summary>For a node of a cluster: a hash tag for each of its slots.</summary>
    public byte[][] Tags { get; init; } = [];

    public static Target From(BenchmarkOptions options)
    {
        List<string[]> greeting = [];
        if (options.Password is { } password) greeting.Add(options.User is { } user ? ["AUTH", user, password] : ["AUTH", password]);
        if (options.Resp3) greeting.Add(["HELLO", "3"]);
        if (options.Tracking) greeting.Add(["CLIENT", "TRACKING", "ON"]);
        if (options.Database != 0) greeting.Add(["SELECT", $"{options.Database}"]);

        var connect = new ConnectOptions(EndPointOf(options), ConnectTimeoutMs) { Tls = options.Tls.Load() };
        string name = options.SocketPath ?? $"{options.Host}:{options.Port}";
        return new Target(name, connect, RequestTemplate.Encode(greeting).Bytes, greeting.Count);
    }

    private static EndPoint EndPointOf(BenchmarkOptions options)
    {
        try
        {
            return options.SocketPath is { } path ? new UnixDomainSocketEndPoint(path) : new DnsEndPoint(options.Host, options.Port);
        }
        catch (ArgumentOutOfRangeException)
        {
            throw new ToolException("The path is too long for a Unix socket");
        }
    }
}
