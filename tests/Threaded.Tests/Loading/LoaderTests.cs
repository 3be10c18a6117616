using System.IO.Pipes;
using Threaded.Engine.Data;
using Threaded.Persistence.Loading;
using Threaded.Persistence.Rdb;
using Threaded.Tests.Rdb;
using Threaded.Tests.Support;
using static Threaded.Tests.Rdb.RdbBytes;

namespace Threaded.Tests.Loading;

public sealed class LoaderTests : IDisposable
{
    private static readonly byte[] Data = RdbBytes.File(10, [0, .. Text("new"), .. Text("v"), 0xFC, .. BitConverter.GetBytes(1L), 0, .. Text("expired"), .. Text("v")]);

    private readonly TestServer _server = new();
    private readonly RespClient _client;

    public LoaderTests() => _client = _server.Connect();

    private RdbLoader Loader => _server.Context.Services.Get<RdbLoader>();

    private LoadingState State => _server.Context.Services.Get<LoadingState>();

    [Fact]
    public void What_follows_the_data_is_left_to_the_caller()
    {
        var file = new MemoryStream([.. Data, .. "tail"u8]);
        Assert.Equal(Data.Length, Loader.Load(file, new LoadOptions()).Length);
        Assert.Equal(Data.Length, file.Position);

        using var sender = new AnonymousPipeServerStream(PipeDirection.Out);
        using var receiver = new AnonymousPipeClientStream(PipeDirection.In, sender.ClientSafePipeHandle);
        // With nothing after it, a stream that stays open must not be waited for.
        sender.Write(Data);
        Assert.Equal(Data.Length, Loader.Load(receiver, new LoadOptions { SwapsIn = true }).Length);
    }

    [Theory]
    [InlineData(false, 1, 1)]
    [InlineData(true, 2, 0)]
    public void Expired_keys_are_left_out_unless_asked_for(bool keeps, long loaded, long expired)
    {
        LoadResult result = Loader.Load(new MemoryStream(Data), new LoadOptions { KeepsExpiredKeys = keeps });
        Assert.Equal((loaded, expired), (result.KeysLoaded, result.KeysExpired));
        Assert.Equal($"{loaded}", _client.Info("rdb_last_load_keys_loaded"));
    }

    [Fact]
    public void A_load_that_swaps_in_changes_nothing_until_it_succeeds()
    {
        _client.Expect("SET old v => +OK");
        Assert.Throws<RdbException>(() => Loader.Load(new MemoryStream(Data[..^1]), new LoadOptions { SwapsIn = true }));
        Assert.Throws<OperationCanceledException>(() => Loader.Load(new MemoryStream(Data), new LoadOptions { SwapsIn = true, Cancellation = new(canceled: true) }));
        _client.Expect("KEYS * => [old]");
        Loader.Load(new MemoryStream(Data), new LoadOptions { SwapsIn = true });
        _client.Expect("KEYS * => [new]");
    }

    [Fact]
    public void Clients_are_told_to_wait_unless_the_old_data_is_served()
    {
        UnderEveryTurn(keyspace => State.Begin(keyspace, totalBytes: 2 * Data.Length));
        Loader.Load(new MemoryStream(Data), new LoadOptions());
        _client.Expect("""
            GET new => -LOADING Redis is loading the dataset in memory
            DEBUG RELOAD => -LOADING Redis is loading the dataset in memory
            SELECT 0 => +OK
            """);
        Assert.Equal(("1", "50.00"), (_client.Info("loading"), _client.Info("loading_loaded_perc")));

        UnderEveryTurn(keyspace => State.Begin(keyspace, isAsync: true));
        _client.Expect("""
            GET new => v
            SAVE => -LOADING Redis is loading the dataset in memory
            """);
        Assert.Equal(("0", "1"), (_client.Info("loading"), _client.Info("async_loading")));
        UnderEveryTurn(State.End);
        _client.Expect("SAVE => +OK");
    }

    [Fact]
    public void A_command_waits_for_a_brief_load_and_is_refused_once_the_load_proves_large_or_slow()
    {
        // A busy machine may use up the time for which commands wait, and then the test starts over.
        Eventually.Equal("v", () =>
        {
            UnderEveryTurn(keyspace => State.Begin(keyspace, Data.Length, mayBeBrief: true));
            _client.Send("GET", "new");
            Eventually.True(() => _client.Socket.Available > 0 || _server.Context.Clients.All.Any(client => client.Suspension is not null), "the command to arrive");
            Loader.Load(new MemoryStream(Data), new LoadOptions { SwapsIn = true, Loaded = (keyspace, _) => State.End(keyspace) });
            return _client.Read().ToString();
        });

        foreach (long totalBytes in (long[])[1 << 30, Data.Length])
        {
            UnderEveryTurn(keyspace => State.Begin(keyspace, totalBytes, mayBeBrief: true));
            _client.Expect("GET new => -LOADING Redis is loading the dataset in memory");
        }
    }

    [Fact]
    public void Debug_reload_replaces_a_function_library_that_it_keeps_only_with_merge()
    {
        static string Library(string name, int result) => $"#!lua name={name}\nredis.register_function('{name}', function() return {result} end)";
        _client.Call("FUNCTION", "LOAD", Library("saved", 1));
        _client.Expect("SAVE => +OK");
        _client.Call("FUNCTION", "LOAD", "REPLACE", Library("saved", 2));
        _client.Call("FUNCTION", "LOAD", Library("later", 3));
        _client.Expect("""
            DEBUG RELOAD NOSAVE NOFLUSH => -ERR Error trying to load the RDB dump, check server logs.
            FCALL saved 0 => :2
            DEBUG RELOAD NOSAVE NOFLUSH MERGE => +OK
            FCALL saved 0 => :1
            FUNCTION DELETE saved => +OK
            DEBUG RELOAD NOSAVE NOFLUSH => +OK
            FCALL saved 0 => :1
            FCALL later 0 => :3
            """);
    }

    [Fact]
    public async Task A_shutdown_while_starting_stops_loading_and_keeps_the_file()
    {
        using var directory = new TempDirectory();
        byte[] content = RdbBytes.File(10, [.. Enumerable.Range(0, 10_000).SelectMany(index => (byte[])[0, .. Text($"{index}"), 0])]);
        System.IO.File.WriteAllBytes(directory.PathOf("dump.rdb"), content);
        int port = Ports.Next();
        Task<TestServer> starting = Task.Factory.StartNew(
            () => new TestServer("--dir", directory.Path, "--port", $"{port}", "--save", "1 1", "--key-load-delay", "50000"), TaskCreationOptions.LongRunning);

        RespClient? client = null;
        Eventually.True(() => Xunit.Record.Exception(() => client = new RespClient(port)) is null, "the port to open");
        using (client)
        {
            client!.Expect("GET 0 => -LOADING Redis is loading the dataset in memory");
            client!.Send("SHUTDOWN", "SAVE");
            (await starting).Dispose();
        }
        Assert.Equal(content, System.IO.File.ReadAllBytes(directory.PathOf("dump.rdb")));
    }

    [Fact]
    public void Debug_reload_has_its_three_options()
    {
        _client.Expect("""
            MSET a 1 b 1 => +OK
            DEBUG RELOAD NOSAVE => -ERR Error trying to load the RDB dump, check server logs.
            DEBUG RELOAD => +OK
            MSET b 2 c 2 => +OK
            DEBUG RELOAD NOSAVE NOFLUSH => -ERR Error trying to load the RDB dump, check server logs.
            DEBUG RELOAD NOSAVE NOFLUSH MERGE => +OK
            MGET a b c => [1, 1, 2]
            DEBUG RELOAD NOSAVE => +OK
            MGET a b c => [1, 1, nil]
            DEBUG RELOAD OTHER => -ERR DEBUG RELOAD only supports the MERGE, NOFLUSH and NOSAVE options.
            """);
        Assert.Equal("2", _client.Info("rdb_changes_since_last_save"));
    }

    public void Dispose()
    {
        _client.Dispose();
        _server.Dispose();
    }

    private void UnderEveryTurn(Action<Keyspace> work)
    {
        using var access = new BackgroundKeyspace(_server.Context);
        using BackgroundKeyspace.Visit visit = access.EnterAll();
        work(visit.Keyspace);
    }
}
