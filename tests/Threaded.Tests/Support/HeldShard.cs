using Threaded.Engine.Data;
using Threaded.Engine.Execution;
using Threaded.Engine.Table;
using Threaded.Server;

namespace Threaded.Tests.Support;

/// <summary>A client that has stopped in the middle of a command, after writing a key and with that key's turn in hand.</summary>
internal sealed class HeldShard : IDisposable
{
    private readonly Probe _probe;
    private readonly RespClient _client;
    private bool _isReleased;

    public HeldShard(TestServer server, string key)
    {
        _probe = server.Context.Services.Get<Probe>();
        _client = server.Connect();
        _client.Send("TEST.SETANDHOLD", key);
        Assert.True(_probe.Entered.Wait(60_000));
    }

    /// <summary>Its commands run on workers, so that the one that is stopped is no client's IO thread.</summary>
    public static TestServer Server(params string[] arguments) =>
        new(new ServerOptions { Arguments = ["--worker-threads", "3", .. arguments], ExtraTypes = [typeof(Probe)] });

    public void Release()
    {
        if (_isReleased) return;
        _isReleased = true;
        _probe.Proceed.Release();
        // The command fails if it had to give up, which is what happens when a test's client was waiting for it.
        Assert.Equal("+OK", _client.Read().ToString());
    }

    public void Dispose()
    {
        using (_client) Release();
    }

    [CommandGroup("test")]
    private sealed class Probe : IDisposable
    {
        private static readonly KeyEvent Set = new(EventClass.String, "set");

        public SemaphoreSlim Entered { get; } = new(0);

        public SemaphoreSlim Proceed { get; } = new(0);

        [Command("TEST.SETANDHOLD", Arity = 2, Flags = CommandFlags.Write, Since = "0", Summary = "Writes a key, and keeps its turn until told.")]
        [Key(1, KeyFlags.OW)]
        public void SetAndHold(ref Call call)
        {
            Key key = call.Key(1);
            call.Keyspace.SetString(key, call.Keyspace.Edit(key), "held"u8, Threaded.Storage.Keys.Record.NoExpiry);
            call.Keyspace.Changed(key, Set);
            Entered.Release();
            if (Proceed.Wait(60_000)) call.Reply.Ok();
            else call.Reply.Error("ERR never released"u8);
        }

        public void Dispose()
        {
            Entered.Dispose();
            Proceed.Dispose();
        }
    }
}
