using Threaded.Engine.Clients;
using Threaded.Protocol;
using Threaded.Server;
using Threaded.Tests.Support;

namespace Threaded.Tests.Connections;

public sealed class ClientCommandTests : IDisposable
{
    private readonly ManualClock _clock = new();
    private readonly TestServer _server;
    private readonly RespClient _client;
    private readonly RespClient _admin;

    public ClientCommandTests()
    {
        _server = new TestServer(new ServerOptions { Clock = _clock });
        _client = _server.Connect();
        _admin = _server.Connect();
    }

    public void Dispose()
    {
        _client.Dispose();
        _admin.Dispose();
        _server.Dispose();
    }

    [Fact]
    public void The_list_shows_a_clients_state_and_reset_clears_it()
    {
        long id = _client.Call("CLIENT", "ID").Integer;
        foreach (string line in "HELLO 3|CLIENT SETNAME me|CLIENT SETINFO LIB-NAME lib|CLIENT NO-TOUCH ON|CLIENT TRACKING ON|SELECT 2|SUBSCRIBE c|WATCH k|MULTI|GET k".Split('|'))
        {
            _client.Run(line);
        }
        _admin.Expect("SELECT 2 => +OK\nSET k 1 => +OK");
        Assert.Matches(
            $"^id={id} addr={_client.Socket.LocalEndPoint} .* name=me .* flags=PxtdT db=2 sub=1 psub=0 ssub=0 multi=1 watch=1 .* cmd=get user=default redir=0 resp=3 lib-name=lib lib-ver=\n$",
            _admin.Run("CLIENT LIST TYPE pubsub"));
        _client.Expect("RESET => +RESET");
        Assert.Matches("name= .* flags=N db=0 sub=0 psub=0 ssub=0 multi=-1 watch=0 qbuf=26 .* redir=-1 resp=2 lib-name=lib ", _client.Run("CLIENT INFO"));
    }

    [Fact]
    public void Kill_needs_every_filter_to_match()
    {
        _client.Run("PING");
        _admin.Expect($"""
            CLIENT KILL ADDR {_client.Socket.LocalEndPoint} TYPE pubsub => :0
            CLIENT KILL MAXAGE 100000 => :0
            CLIENT KILL USER nobody => -ERR No such user 'nobody'
            CLIENT KILL {_client.Socket.LocalEndPoint} => +OK
            CLIENT KILL {_client.Socket.LocalEndPoint} => -ERR No such client
            CLIENT KILL USER default => :0
            CLIENT KILL SKIPME no => :1
            """);
        Assert.True(_client.IsClosedByServer() && _admin.IsClosedByServer());
    }

    [Fact]
    public void Replies_can_be_skipped_even_of_a_command_that_waits()
    {
        _client.SendRaw("CLIENT REPLY SKIP\r\nBLPOP k 0.001\r\nECHO a\r\nCLIENT REPLY OFF\r\nECHO b\r\nnonsense\r\nCLIENT REPLY ON\r\n"u8);
        _client.ExpectNext("a", "+OK");
    }

    [Fact]
    public void A_write_pause_holds_writes_transactions_and_expiry_but_not_reads()
    {
        _client.Expect("SET brief 1 PX 10 => +OK\nMULTI => +OK\nINCR n => +QUEUED");
        _admin.Expect("CLIENT PAUSE 1000000 WRITE => +OK\nCLIENT PAUSE 1 WRITE => +OK");
        _clock.Advance(11);
        _client.Send("EXEC");
        _admin.AwaitBlocked(1);
        _admin.Expect("MGET n brief => [nil, nil]\nDBSIZE => :1\nCLIENT UNPAUSE => +OK");
        _client.ExpectNext("[:1]");
        Eventually.Equal(":1", () => _admin.Run("DBSIZE"));
    }

    [Fact]
    public void A_pause_ends_by_itself() => _client.Expect("CLIENT PAUSE 20 => +OK\nINCR n => :1");

    [Fact]
    public async Task Each_purpose_holds_its_own_pause_even_over_a_primarys_stream()
    {
        ClientPause pause = _server.Context.Services.Get<ClientPause>();
        using var access = new Engine.Data.BackgroundKeyspace(_server.Context);
        using (access.EnterAll()) pause.Hold(PausePurpose.Failover, PauseScope.Writes);
        using var link = new LocalSession(_server.Context, ClientRole.Primary);
        byte[] stream = ByteText.Encode("INCR n\r\n");
        int position = 0;
        link.Parse(stream, ref position, stream.Length);
        Task applied = Task.Run(() => link.RunBatch(replies => replies.Clear()));
        Eventually.True(() => link.Client.Suspension is not null, "the stream to be held");

        _admin.Expect("CLIENT UNPAUSE => +OK\nGET n => nil");
        using (access.EnterAll()) pause.Release(PausePurpose.Failover);
        await applied;
        _admin.Expect("GET n => 1");
    }

    [Fact]
    public void Monitor_shows_commands_quoted_and_without_secrets()
    {
        _admin.Expect("MONITOR => +OK");
        _client.Call("SET", "k", new byte[] { (byte)'"', (byte)'\n', 0xFF });
        _client.Run("CONFIG GET hz");
        _client.Run("HELLO 9 AUTH user secret");
        _client.Run("AUTH secret");
        _client.Run("EVAL \"redis.call('get','k')\" 0");
        string start = $"+{_clock.NowMs / 1000}.000000 [0 {_client.Socket.LocalEndPoint}]";
        _admin.ExpectNext(
            $"""{start} "SET" "k" "\"\n\xff" """.TrimEnd(),
            $"""{start} "HELLO" "9" "AUTH" "(redacted)" "(redacted)" """.TrimEnd(),
            $"""{start} "AUTH" "(redacted)" """.TrimEnd(),
            $"""{start} "EVAL" "redis.call('get','k')" "0" """.TrimEnd(),
            $"""+{_clock.NowMs / 1000}.000000 [0 lua] "get" "k" """.TrimEnd());
        _admin.Expect("GET k => -ERR Replica can't interact with the keyspace\nRESET => +RESET\nEXISTS k => :1");
    }

    [Fact]
    public void Sensitive_settings_are_redacted()
    {
        Arguments arguments = new ArgumentList().Add("CONFIG").Add("SET").Add("hz").Add("5").Add("RequirePass").Add("secret").View;
        Arguments shown = _server.Context.Services.Get<Redaction>().Apply(_server.Context.Commands.Find(arguments)!, arguments);
        Assert.Equal(("5", "(redacted)"), (shown.Text(3), shown.Text(5)));
    }

    [Fact]
    public void Protocol_samples_follow_the_protocol_version()
    {
        _client.Expect("DEBUG PROTOCOL map => [:0, :0, :1, :1, :2, :0]");
        _client.Run("HELLO 3");
        _client.Expect("DEBUG PROTOCOL map => %[:0, #f, :1, #t, :2, #f]\nDEBUG PROTOCOL double => ,3.141");
    }
}
