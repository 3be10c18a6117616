using Threaded.Replication.Following.Stretches;
using Threaded.Tests.Support;

namespace Threaded.Tests.Replication;

/// <summary>A replica that applies in parallel whenever it can, however few cores are free and whether or not that pays.</summary>
internal sealed class EagerReplica : IDisposable
{
    /// <param name="threads">With 1, it is the serial replica to compare with.</param>
    public EagerReplica(int threads, int leastWaitingBytes, params string[] arguments)
    {
        Server = Peers.Start(arguments);
        StretchLimits limits = Server.Context.Services.Get<StretchLimits>();
        (limits.Threads, limits.LeastWaitingBytes, limits.LongestPauseBytes) = (threads, leastWaitingBytes, 0);
        Client = Server.Connect();
    }

    public TestServer Server { get; }

    public RespClient Client { get; }

    public long Stretches => Client.Number("repl_parallel_stretches");

    public long ParallelBytes => Client.Number("repl_parallel_bytes");

    /// <summary>The parts that another thread than the link's has applied.</summary>
    public long HelperParts => Client.Number("repl_parallel_helper_parts");

    /// <summary>Starts with no data, at offset 0.</summary>
    public void Follow(ScriptedPrimary primary)
    {
        Client.Expect($"REPLICAOF 127.0.0.1 {primary.Port} => +OK");
        primary.Accept();
        primary.SendFullSync(ScriptedPrimary.SnapshotOf());
        Client.AwaitInfo("master_link_status", "up");
    }

    public void AwaitOffset(long offset) => Client.AwaitInfo("slave_repl_offset", $"{offset}");

    public void Dispose()
    {
        Client.Dispose();
        Server.Dispose();
    }
}
