using System.Net;
using System.Net.Sockets;
using Threaded.Tests.Support;

namespace Threaded.Tests.Cli;

public sealed class FailureTests
{
    [Theory]
    [InlineData("--nosuch", "Unrecognized option or bad number of args for: '--nosuch'")]
    [InlineData("-X", "Unrecognized option or bad number of args for: '-X'")]
    [InlineData("-n one ping", "-n needs a whole number")]
    [InlineData("-x -X tag", "Options -x and -X are mutually exclusive.")]
    [InlineData("--scan --pipe", "--scan cannot be used with --pipe")]
    [InlineData("--scan ping", "--scan cannot be used with a command")]
    [InlineData("--pattern a ping", "--pattern needs")]
    [InlineData("--user ann ping", "--user needs a password")]
    [InlineData("--insecure ping", "--insecure needs --tls")]
    [InlineData("--ldb", "--ldb is not supported")]
    [InlineData("--scan --quoted-pattern '\"a'", "--quoted-pattern needs one quoted string")]
    [InlineData("--cluster nosuch", "Unknown --cluster subcommand")]
    [InlineData("--cluster check", "[ERR] Wrong number of arguments")]
    [InlineData("--cluster check 7000", "[ERR] Invalid address format")]
    [InlineData("--cluster check 127.0.0.1:PORT --cluster-slots 1", "--cluster-slots needs --cluster reshard")]
    [InlineData("--cluster check 127.0.0.1:PORT", "Could not connect to Redis at 127.0.0.1:PORT: Connection refused")]
    [InlineData("-t 30 ping", "Could not connect to Redis at 127.0.0.1:PORT: Connection refused")]
    [InlineData("", "Could not connect to Redis at 127.0.0.1:PORT: Connection refused")]
    public void Bad_flags_and_an_unreachable_server_give_one_line(string line, string expected)
    {
        using var notListening = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        notListening.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        int port = ((IPEndPoint)notListening.LocalEndPoint!).Port;

        Assert.StartsWith(expected.Replace("PORT", $"{port}"), CliRun.Against(port, line.Replace("PORT", $"{port}")).Failed());
    }

    [Theory]
    [InlineData("HTTP/1.1 400 Bad Request\r\n", 1, "Error: Protocol error, got \"H\" as reply type byte")]
    [InlineData("$1999999999\r\nshort", 1, "Error: Server closed the connection")]
    [InlineData("*1999999999\r\n:1\r\n", 1, "Error: Server closed the connection")]
    [InlineData("+O", 1, "Error: Server closed the connection")]
    [InlineData("$-2\r\n", 1, "Error: Protocol error, bad length")]
    [InlineData("*1\r\n", 2000, "Error: Protocol error, the reply is nested too deeply")]
    public void A_broken_reply_gives_one_line(string reply, int times, string expected)
    {
        using var server = new ScriptedServer(string.Concat(Enumerable.Repeat(reply, times)));

        Assert.Equal(expected, CliRun.Against(server.Port, "ping").Failed());
    }

    [Fact]
    public void A_piped_script_stops_when_the_connection_is_lost()
    {
        using var server = new ScriptedServer("+OK\r\n");

        Assert.Equal("Error: Server closed the connection", CliRun.Against(server.Port, "", "multi\nset a 1\nset b 2\nexec\n").Failed());
    }

    [Fact]
    public void A_download_that_is_cut_short_leaves_the_earlier_file()
    {
        using var directory = new TempDirectory();
        using var server = new ScriptedServer("+OK\r\n+OK\r\n\n\n$100\r\nREDIS");
        string file = directory.Write("dump.rdb", "earlier");

        Assert.Equal(1, CliRun.Against(server.Port, $"--rdb {file}").Status);

        Assert.Equal("earlier", File.ReadAllText(Assert.Single(Directory.GetFiles(directory.Path))));
    }
}
