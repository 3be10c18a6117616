using Threaded.Benchmark.Workloads;
using Threaded.Io;
using Threaded.Protocol;

namespace Threaded.Benchmark.Load;

/// <summary>Asks the server one thing.</summary>
internal sealed class Query(IoLoop loop, Target target, string[] command) : LinkGroup(loop, [target], 1)
{
    private const int MaxReplyBytes = 4 * 1024 * 1024;

    private readonly List<byte> _reply = [];

    /// <summary>The reply's RESP text, cut at each CRLF.</summary>
    public string[] Lines => ByteText.Decode([.. _reply]).Split("\r\n");

    public string? Error { get; private set; }

    public override void OnReady(ServerLink link)
    {
        link.Output.Write(RequestTemplate.Encode([command]).Bytes);
        link.Flush(1);
        base.OnReady(link);
    }

    public override void OnReplies(ServerLink link, int count, ReadOnlySpan<byte> bytes)
    {
        _reply.AddRange(bytes);
        if (count > 0 || _reply.Count > MaxReplyBytes) Finish();
    }

    public override void OnErrorReply(ReadOnlySpan<byte> message)
    {
        Error = ByteText.Decode(message);
        Finish();
    }
}
