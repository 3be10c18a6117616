using Threaded.Cli.Prompt;
using Threaded.Cli.Wire;
using Threaded.Tests.Support;

namespace Threaded.Tests.Cli;

public sealed class PromptTests(PromptTests.Server server) : IClassFixture<PromptTests.Server>, IDisposable
{
    private const string Up = "\e[A", Down = "\e[B", Right = "\e[C", Left = "\e[D";
    private const string Home = "\u0001", Cancel = "\u0003", EraseToEnd = "\v", Search = "\u0012", EraseWord = "\u0017", Backspace = "\u007f";

    private readonly TempDirectory _home = new();

    private string HistoryFile => _home.PathOf(".rediscli_history");

    public void Dispose() => _home.Dispose();

    [Theory]
    [InlineData($"cho ac{Left}b{Home}e", "echo abc")]
    [InlineData($"echo one two{EraseWord}{Backspace}!", "echo one!")]
    [InlineData($"echo a😀{Left}{Right}{Backspace}é", "echo aé")]
    [InlineData($"echo abc{Left}{Left}{EraseToEnd}", "echo a")]
    [InlineData($"flushall{Cancel}ping", "ping")]
    [InlineData($"{Up}{Up}!", "echo second!")]
    [InlineData($"echo draft{Up}{Down}", "echo draft")]
    [InlineData($"{Search}echo{Search}{Search}", "echo first")]
    [InlineData($"{Search}sx{Backspace}ec\t!", "echo second!")]
    [InlineData("hgeta\t k", "hgetall k")]
    [InlineData("CONFIG RE\t", "CONFIG RESETSTAT")]
    [InlineData("set k v keep\t", "set k v keepttl")]
    public void Keys_edit_recall_search_and_complete(string keys, string line)
    {
        File.WriteAllText(HistoryFile, "echo first\necho second\necho third\n");

        Type(keys + "\r");

        Assert.Equal(["echo first", "echo second", "echo third", line], File.ReadAllLines(HistoryFile));
    }

    [Fact]
    public void The_prompt_shows_the_database_and_the_transaction()
    {
        string screen = Type("select 2\rmulti\rselect 3\rexec\r");

        Assert.Contains($"127.0.0.1:{server.Redis.Port}[2](TX)> exec\r\n", screen);
        Assert.EndsWith($"127.0.0.1:{server.Redis.Port}[3]> \r\n", screen);
    }

    [Fact]
    public void Secrets_stay_out_of_a_history_file_that_only_its_owner_can_read()
    {
        string[] secret =
        [
            "AUTH s", "2 auth u s", "auth \"s", "hello 9 AUTH u s", "acl setuser u >s bad", "config set port x requirepass s", "CONFIG SET tls-key-file-pass",
            "migrate auth2 u s", "sentinel set m auth-pass s",
        ];

        Type(string.Join('\r', secret) + "\rconfig get requirepass\r");

        Assert.Equal(["config get requirepass"], File.ReadAllLines(HistoryFile));
        if (!OperatingSystem.IsWindows()) Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode(HistoryFile));
    }

    [Fact]
    public void A_long_history_file_is_cut_back()
    {
        File.WriteAllLines(HistoryFile, Enumerable.Range(1, 2001).Select(number => $"echo {number}"));

        Type("");

        Assert.Equal(Enumerable.Range(1002, 1000).Select(number => $"echo {number}"), File.ReadAllLines(HistoryFile));
    }

    [Theory]
    [InlineData("get", " key")]
    [InlineData("GET a ", "")]
    [InlineData("mget a ", "[key ...]")]
    [InlineData("config set a ", "value [parameter value ...]")]
    [InlineData("scan 0 count ", "count [MATCH pattern] [TYPE type]")]
    [InlineData("scan 0 count many ", "")]
    [InlineData("zadd k ch lt ", "[NX|XX] [INCR] score member [score member ...]")]
    [InlineData("zadd k 1 ", "member [score member ...]")]
    [InlineData("set k v ex ", "seconds [NX|XX] [GET]")]
    [InlineData("nosuch ", "")]
    public void Hints_show_the_arguments_still_to_come(string line, string hint) => Assert.Equal(hint, server.Catalog.Hint(line));

    [Fact]
    public void Help_comes_from_the_server() => Assert.Matches(@"^\n  GET key\n  summary: .+\n  since: 1.0.0\n  group: string\n\n$",
        CliRun.Against(server.Redis.Port, "help get").Succeeded());

    [Fact]
    public void A_long_line_scrolls_by_columns_rather_than_characters() =>
        Assert.Equal("\r> 三四五x\e[0K\r\e[9C", LineView.Draw("> ", "一二三四五x", cursor: 6, columns: 10, hint: " key"));

    private string Type(string keys) =>
        CliRun.Against(server.Redis.Port, "", keys, ("FAKETTY", "1"), ("FAKETTY_WITH_PROMPT", "1"), ("HOME", _home.Path)).Succeeded();

    public sealed class Server : IDisposable
    {
        public Server()
        {
            using ServerConnection connection = new Connector(new(), Assert.Fail).Open(new Address("127.0.0.1", Redis.Port));
            Catalog = CommandCatalog.From(connection.Call("COMMAND", "DOCS"));
        }

        internal ServerProcess Redis { get; } = ServerProcess.Redis();

        internal CommandCatalog Catalog { get; }

        public void Dispose() => Redis.Dispose();
    }
}
