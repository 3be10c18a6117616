using Threaded.Benchmark.Workloads;
using Threaded.Io;
using Threaded.Protocol;

namespace Threaded.Benchmark.Load;

/// <summary>Asks the server for one setting.</summary>
internal sealed class SettingQuery(IoLoop loop, Target target, string name) : LinkGroup(loop, target, 1)
{
    private const int MaxReplyBytes = 4096;

    private readonly List<byte> _reply = [];

    /// <summary>Null if the server would not say.</summary>
    public string? Value => ByteText.Decode([.. _reply]).Split("\r\n") is ["*2" or "%1", _, _, _, var value, ""] ? value : null;

    public override void OnReady(ServerLink link)
    {
        link.Output.Write(RequestTemplate.Encode([["CONFIG", "GET", name]]).Bytes);
        link.Flush(1);
        base.OnReady(link);
    }

    public override void OnReplies(ServerLink link, int count, ReadOnlySpan<byte> bytes)
    {
        _reply.AddRange(bytes);
        if (count > 0 || _reply.Count > MaxReplyBytes) Finish();
    }

    public override void OnErrorReply(ReadOnlySpan<byte> message) => Finish();
}
