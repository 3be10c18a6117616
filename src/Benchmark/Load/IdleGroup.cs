using Threaded.Benchmark.Workloads;
using Threaded.Io;
using Threaded.Protocol;

namespace Threaded.Benchmark.Load;

/// <summary>Holds links open and discards what they receive. It finishes only by failing.</summary>
/// <param name="opening">Writes a request for each link to send once, such as SUBSCRIBE.</param>
internal sealed class IdleGroup(IoLoop loop, Target[] targets, int links, RequestWriter? opening) : LinkGroup(loop, targets, links)
{
    public override void OnReady(ServerLink link)
    {
        opening?.Write(link.Output, 1, link.Target.Tags);
        link.Flush(0);
        base.OnReady(link);
    }

    public override void OnReplies(ServerLink link, int count, ReadOnlySpan<byte> bytes)
    {
    }

    public override void OnErrorReply(ReadOnlySpan<byte> message) => OnFailed($"Error from server: {ByteText.Decode(message)}");
}
