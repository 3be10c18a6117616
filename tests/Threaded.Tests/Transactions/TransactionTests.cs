using Threaded.Engine.Clients;
using Threaded.Protocol;
using Threaded.Server;
using Threaded.Tests.Support;

namespace Threaded.Tests.Transactions;

public sealed class TransactionTests : IDisposable
{
    private readonly ManualClock _clock = new();
    private readonly TestServer _server;
    private readonly RespClient _client;

    public TransactionTests()
    {
        _server = new TestServer(new ServerOptions { Clock = _clock });
        _client = _server.Connect();
    }

    public void Dispose()
    {
        _client.Dispose();
        _server.Dispose();
    }

    [Fact]
    public void Queued_commands_run_together_and_fail_alone() => _client.Expect("""
        EXEC => -ERR EXEC without MULTI
        DISCARD => -ERR DISCARD without MULTI
        MULTI => +OK
        MULTI => -ERR MULTI calls can not be nested
        WATCH a => -ERR WATCH inside MULTI is not allowed
        MSET a x b 2 => +QUEUED
        INCR a => +QUEUED
        BLPOP nothing 0 => +QUEUED
        DBSIZE => +QUEUED
        SELECT 1 => +QUEUED
        INCR b => +QUEUED
        EXEC => [+OK, -ERR value is not an integer or out of range, nil, :2, +OK, :1]
        MULTI => +OK
        INCR b => +QUEUED
        DISCARD => +OK
        GET b => 1
        """);

    [Fact]
    public void A_refused_command_aborts_the_transaction() => _client.Expect("""
        MULTI => +OK
        SET a 1 => +QUEUED
        GET => -ERR wrong number of arguments for 'get' command
        EXEC => -EXECABORT Transaction discarded because of previous errors.
        MULTI => +OK
        SET a 1 => +QUEUED
        SHUTDOWN => -ERR Command not allowed inside a transaction
        EXEC => -EXECABORT Transaction discarded because of previous errors.
        MULTI => +OK
        SET a 1 => +QUEUED
        EXEC now => -EXECABORT Transaction discarded because of: wrong number of arguments for 'exec' command
        GET a => nil
        """);

    [Theory]
    [InlineData("here", "SET here 2", false)]
    [InlineData("here", "EXPIRE here 100", false)]
    [InlineData("here", "FLUSHDB", false)]
    [InlineData("here", "SWAPDB 0 1", false)]
    [InlineData("here", "SWAPDB 1 2", true)]
    [InlineData("here", "SETNX here 2", true)]
    [InlineData("absent", "FLUSHALL", true)]
    [InlineData("absent", "SWAPDB 0 1", true)]
    [InlineData("there", "SWAPDB 0 1", false)]
    [InlineData("stale", "GET stale", true)]
    [InlineData("stale", "FLUSHALL", true)]
    [InlineData("stale", "SET stale 2", false)]
    public void Watch_notices_exactly_the_visible_changes(string key, string change, bool succeeds)
    {
        using RespClient other = _server.Connect();
        other.Expect("""
            DEBUG SET-ACTIVE-EXPIRE 0 => +OK
            MSET here 1 there 1 => +OK
            MOVE there 1 => :1
            SET stale 1 PX 1 => +OK
            """);
        _clock.Advance(2);
        _client.Run($"WATCH {key} {key}");
        other.Run(change);
        _client.Run("MULTI");
        Assert.Equal(succeeds ? "[]" : "nil", _client.Run("EXEC"));
    }

    [Fact]
    public void A_watched_key_that_expires_unnoticed_fails_the_transaction()
    {
        _client.Expect("DEBUG SET-ACTIVE-EXPIRE 0 => +OK\nSET k 1 PX 10 => +OK\nWATCH k => +OK");
        _clock.Advance(11);
        _client.Expect("MULTI => +OK\nEXEC => nil\nMULTI => +OK\nEXEC => []");
    }

    [Theory]
    [InlineData("UNWATCH")]
    [InlineData("RESET")]
    [InlineData("QUIT")]
    public void Watches_are_released(string ending)
    {
        using RespClient other = _server.Connect();
        other.Run("WATCH a b c");
        Assert.Equal(("1", "3"), (_client.Info("watching_clients"), _client.Info("total_watched_keys")));
        other.Run(ending);
        Eventually.Equal("0", () => _client.Info("total_watched_keys"));
        Eventually.True(() => _server.Context.KeyWatchers.IsEmpty, "the write path to be left alone again");
    }

    [Fact]
    public void Transactions_allocate_nothing_once_warm()
    {
        using var session = new LocalSession(_server.Context, ClientRole.AofLoader);
        byte[] requests = ByteText.Encode("MULTI\r\nSET a 1\r\nINCR b\r\nGET c\r\nMSET d 1 e 2\r\nINCR f\r\nEXEC\r\n");
        long Allocated()
        {
            byte[] buffer = [.. requests];
            long before = GC.GetAllocatedBytesForCurrentThread();
            int position = 0;
            session.Parse(buffer, ref position, buffer.Length);
            session.RunBatch(static replies => replies.Clear());
            return GC.GetAllocatedBytesForCurrentThread() - before;
        }

        // Code that the JIT has not optimised yet may box.
        Eventually.Equal(0, () => Enumerable.Range(0, 100).Min(_ => Allocated()));
        _client.Expect("MGET a d e => [1, 1, 2]");
    }
}
