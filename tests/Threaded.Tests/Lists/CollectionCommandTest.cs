using Threaded.Tests.Support;

namespace Threaded.Tests.Lists;

/// <summary>Gives each test a server and a client.</summary>
public abstract class CollectionCommandTest : IDisposable
{
    private protected const string WrongType = "-WRONGTYPE Operation against a key holding the wrong kind of value";
    private protected const string NotInteger = "-ERR value is not an integer or out of range";

    internal ObservedServer Observed { get; } = new();

    internal TestServer Server => Observed.Server;

    internal RespClient Client => Observed.Client;

    public void Dispose()
    {
        Observed.Dispose();
        GC.SuppressFinalize(this);
    }

    internal void AssertFlushFreesEverything()
    {
        Client.Expect("FLUSHALL SYNC => +OK");
        Eventually.Equal(0, () => Server.Context.Heap.UsedBytes);
    }
}
