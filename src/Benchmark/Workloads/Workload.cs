using Threaded.Protocol;

namespace Threaded.Benchmark.Workloads;

/// <summary>The bytes of one request, and its share of a mix.</summary>
internal sealed record RequestTemplate(byte[] Bytes, int Weight = 1)
{
    public const string KeyPlaceholder = "__rand_int__";
    public const string TagPlaceholder = "{tag}";

    public static RequestTemplate Encode(IEnumerable<IReadOnlyList<byte[]>> commands)
    {
        var writer = new RespWriter(new SegmentPool());
        foreach (IReadOnlyList<byte[]> command in commands)
        {
            writer.Array(command.Count);
            foreach (byte[] argument in command) writer.Bulk(argument);
        }
        return new RequestTemplate(writer.Output.ToArray());
    }

    public static RequestTemplate Encode(IEnumerable<string[]> commands) =>
        Encode(commands.Select(command => command.Select(word => ByteText.Encode(word)).ToArray()));
}

/// <summary>One test: what to send, and how many replies answer a request.</summary>
internal sealed record Workload(string Title, IReadOnlyList<RequestTemplate> Templates, int RepliesPerRequest = 1);
