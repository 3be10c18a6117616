using System.Text;
using Threaded.Configuration;
using Threaded.Tests.Support;

namespace Threaded.Tests.Core;

public sealed class ConfigurationTests : IDisposable
{
    private readonly TempDirectory _files = new();

    public void Dispose() => _files.Dispose();

    [Theory]
    [InlineData("utf-8", "\n")]
    [InlineData("utf-8", "\r\n")]
    [InlineData("utf-16", "\r\n")]
    [InlineData("utf-16BE", "\r")]
    public void A_file_may_have_quotes_units_includes_aliases_any_case_and_any_line_ends(string encoding, string lineEnd)
    {
        string included = _files.Write("extra-1.conf", "hz 25\nlist-max-ziplist-size 7\n");
        string[] lines = ["  # comment", "", "HZ 15", $"include \"{included.Replace("extra-1", "extra-*")}\"", "\tProto-Max-Bulk-Len 2MB", "requirepass \"a b\\x21é\"", "maxclients 77"];
        File.WriteAllText(_files.PathOf("t.conf"), string.Join(lineEnd, lines), Encoding.GetEncoding(encoding));

        using var server = new TestServer(_files.PathOf("t.conf"), "--maxclients", "88");
        using RespClient client = server.Connect();
        client.Expect("""
            GET k => -NOAUTH Authentication required.
            AUTH "a b!é" => +OK
            CONFIG GET hz proto-max-bulk-len => [hz, 25, proto-max-bulk-len, 2097152]
            CONFIG GET list-max-listpack-size maxclients => [list-max-listpack-size, 7, maxclients, 88]
            """);
    }

    [Theory]
    [InlineData("*/x.conf", 30)]
    [InlineData("[a]/?.conf", 20)]
    [InlineData("*/none.conf", 10)]
    public void An_include_may_have_wildcards_in_any_part_of_its_path(string pattern, int hz)
    {
        foreach (string folder in (string[])["a", "b"]) Directory.CreateDirectory(_files.PathOf(folder));
        _files.Write("a/x.conf", "hz 20");
        _files.Write("b/x.conf", "hz 30");

        using var server = new TestServer(_files.Write("t.conf", $"include {_files.PathOf(pattern)}"));
        using RespClient client = server.Connect();
        client.Expect($"CONFIG GET hz => [hz, {hz}]");
    }

    [Theory]
    [InlineData("no-such-thing 1", "Bad directive or wrong number of arguments")]
    [InlineData("hz 1 2", "wrong number of arguments")]
    [InlineData("port 70000", "argument must be between 0 and 65535 inclusive")]
    [InlineData("protected-mode maybe", "argument must be 'yes' or 'no'")]
    [InlineData("proto-max-bulk-len 1tb", "argument must be a memory value")]
    [InlineData("io-backend kqueue", "argument(s) must be one of the following: auto, uring, epoll, dotnetty")]
    [InlineData("logfile \"open", "Unbalanced quotes in configuration line")]
    [InlineData("dir /no/such/folder", "No such file or directory")]
    [InlineData("include /no/such.conf", "can't open config file '/no/such.conf': No such file")]
    public void A_bad_line_is_named_with_its_file_number_and_cause(string line, string cause)
    {
        string file = _files.Write("bad.conf", $"hz 10\n\n{line}\n");
        Assert.EndsWith($"at line 3 of {file}\n>>> '{line}'\n{cause}", Assert.Throws<StartupException>(() => new TestServer(file)).Message);
    }

    [Fact]
    public void The_first_option_after_the_file_may_lack_its_dashes() =>
        Assert.Equal(["loglevel verbose", "hz 20"], CommandLine.Parse(["t.conf", "loglevel", "verbose", "--hz '20'"]).Directives.Select(option => $"{option.Name} {option.Words.Single()}"));

    [Fact]
    public void A_bad_line_does_not_print_a_password()
    {
        string message = Assert.Throws<StartupException>(() => new TestServer(_files.Write("bad.conf", "requirepass two words"))).Message;
        Assert.EndsWith(">>> 'requirepass (redacted)'\nwrong number of arguments", message);
    }

    [Fact]
    public void A_file_that_includes_itself_is_refused()
    {
        string file = _files.Write("loop.conf", $"include {_files.PathOf("loop.conf")}");
        Assert.Contains("does a file include itself?", Assert.Throws<StartupException>(() => new TestServer(file)).Message);
    }

    [Fact]
    public void CONFIG_SET_changes_everything_or_nothing()
    {
        using var server = new TestServer();
        using var occupant = new TestServer();
        using RespClient client = server.Connect();
        client.Expect($"""
            CONFIG SET hz 20 maxclients 0 => -ERR CONFIG SET failed (possibly related to argument 'maxclients') - argument must be between 1 and 2147483647 inclusive
            CONFIG SET hz 20 port {occupant.Port} => -ERR CONFIG SET failed (possibly related to argument 'port') - Unable to listen on this port. Check server logs.
            CONFIG SET hz 20 shards 2 => -ERR CONFIG SET failed (possibly related to argument 'shards') - can't set immutable config
            CONFIG SET hz 20 dir /tmp => -ERR CONFIG SET failed (possibly related to argument 'dir') - can't set protected config
            CONFIG SET hz 20 HZ 30 => -ERR CONFIG SET failed (possibly related to argument 'HZ') - duplicate parameter
            CONFIG GET hz port => [hz, 10, port, {server.Port}]
            CONFIG SET shards 0 => +OK
            CONFIG SET hz 20 maxclients 5 => +OK
            CONFIG GET maxclient? => [maxclients, 5]
            """);
        using RespClient later = server.Connect();
        later.Expect("CONFIG GET hz => [hz, 20]");
    }
}
