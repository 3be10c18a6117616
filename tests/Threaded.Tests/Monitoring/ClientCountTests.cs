using Threaded.Tests.Support;

namespace Threaded.Tests.Monitoring;

/// <summary>INFO's counts of clients, which are kept up to date instead of being counted when it runs.</summary>
public sealed class ClientCountTests
{
    private static readonly string[] Fields =
    [
        "connected_clients", "blocked_clients", "clients_in_timeout_table", "total_blocking_keys", "total_blocking_keys_on_nokey",
        "pubsub_clients", "watching_clients", "tracking_clients",
    ];

    [Fact]
    public void They_are_exact_straight_after_a_command()
    {
        using var server = new TestServer();
        using RespClient admin = server.Connect(), popper = server.Connect(), reader = server.Connect(), other = server.Connect();
        long[] ids = [.. new[] { popper, reader, other }.Select(client => client.Call("CLIENT", "ID").Integer)];
        admin.Expect("XGROUP CREATE s g $ MKSTREAM => +OK");
        other.Pipeline([["WATCH", "a", "b"], ["CLIENT", "TRACKING", "ON"], ["SUBSCRIBE", "news"]]);
        popper.Send("BLPOP", "a", "b", "a", 1000);
        reader.Send("XREADGROUP", "GROUP", "g", "c", "BLOCK", 0, "STREAMS", "s", ">");
        admin.AwaitBlocked(2);
        Assert.Equal("4 2 1 3 1 1 1 1", Counts(admin));

        admin.Expect("LPUSH b x => :1");
        Assert.Equal("4 1 0 1 1 1 1 1", Counts(admin));
        admin.Expect($"CLIENT UNBLOCK {ids[1]} => :1");
        Assert.Equal("4 0 0 0 0 1 1 1", Counts(admin));
        admin.Expect($"CLIENT KILL ID {ids[2]} => :1");
        Assert.Equal("3 0 0 0 0 0 0 0", Counts(admin));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(2)]
    public void They_come_back_to_zero_however_clients_end(int workers)
    {
        using TestServer server = Crowd.Server(workers);
        using RespClient admin = server.Connect();
        Concurrently.Run(server, 4, (client, id) =>
        {
            for (int round = 0; round < 120; round++)
            {
                using RespClient passing = server.Connect();
                long passingId = passing.Pipeline([["CLIENT", "ID"], ["WATCH", "a", $"w{round}"], ["CLIENT", "TRACKING", "ON"]])[0].Integer;
                if (round % 5 == 0) passing.Send("SUBSCRIBE", "news");
                else passing.Send("BLPOP", "a", $"b{round % 3}", round % 2 == 0 ? "0.001" : "0");
                if (round % 3 == 0) client.Call("CLIENT", "KILL", "ID", passingId);
                if (round % 4 == id) client.Call("LPUSH", "a", 1);
                if (round % 7 == 0) client.Call("CLIENT", "UNBLOCK", passingId);
            }
        });
        Eventually.Equal("1 0 0 0 0 0 0 0", () => Counts(admin));
        Eventually.Equal("0", () => admin.Info("total_watched_keys"));
        Eventually.Equal(1, () => Enumerable.Range(0, 4).Sum(thread => int.Parse(admin.Info($"io_thread_{thread}")!.Split('=', ',')[1])));

        // A count that had gone below zero would show as zero too.
        using RespClient last = server.Connect();
        last.Pipeline([["XGROUP", "CREATE", "s", "g", "$", "MKSTREAM"], ["WATCH", "a"], ["CLIENT", "TRACKING", "ON"]]);
        last.Send("XREADGROUP", "GROUP", "g", "c", "BLOCK", 1_000_000, "STREAMS", "s", ">");
        admin.AwaitBlocked(1);
        Assert.Equal(("2 1 1 1 1 0 1 1", "1"), (Counts(admin), admin.Info("total_watched_keys")));
    }

    private static string Counts(RespClient client)
    {
        string[] lines = client.Call("INFO", "clients").Text.Split("\r\n");
        return string.Join(' ', Fields.Select(field => lines.Single(line => line.StartsWith($"{field}:", StringComparison.Ordinal))[(field.Length + 1)..]));
    }
}
