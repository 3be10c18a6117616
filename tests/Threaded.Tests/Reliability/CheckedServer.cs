using Threaded.Engine.Runtime;
using Threaded.Server;
using Threaded.Tests.Support;

namespace Threaded.Tests.Reliability;

/// <summary>A server on the <see cref="CheckedHeap"/>, with a clock that stands still and one client.</summary>
internal sealed class CheckedServer : IDisposable
{
    public CheckedServer(params string[] arguments)
    {
        Server = new TestServer(new ServerOptions { Arguments = arguments, Clock = Clock, ExtraTypes = [typeof(Installer)] });
        Client = Server.Connect();
    }

    public ManualClock Clock { get; } = new();

    public TestServer Server { get; }

    public RespClient Client { get; }

    public CheckedHeap Heap => Server.Context.Services.Get<Installer>().Heap;

    /// <summary>No handler has thrown, no block was misused, and deleting the keys frees every byte.</summary>
    public void ExpectSound()
    {
        if (Server.Log.IndexOf("Internal error", StringComparison.Ordinal) is >= 0 and var at) Assert.Fail(string.Concat(Server.Log.Skip(at).Take(3000)));
        Client.Expect("FLUSHALL SYNC => +OK");
        try
        {
            Eventually.Equal(0, () => Server.Context.Heap.UsedBytes);
        }
        finally
        {
            Assert.Equal("", string.Join('\n', Heap.FindFaults().Concat(Heap.Leaks.Select(leak => $"Leaked {leak}"))));
        }
    }

    public void Dispose()
    {
        Client.Dispose();
        Server.Dispose();
    }

    private sealed class Installer(ServerContext server) : IService
    {
        public CheckedHeap Heap { get; } = new(server.Heap);
    }
}
