using Threaded.Storage.Streams;

namespace Threaded.Commands.Streams;

internal sealed class StreamSettings : ISettingGroup
{
    public Setting<long> NodeMaxEntries { get; } = Declare.Long(
        "stream-node-max-entries", 100, 0, long.MaxValue, "The most entries in one packed node of a stream. 0 means no limit.");

    public Setting<long> NodeMaxBytes { get; } = Declare.Bytes(
        "stream-node-max-bytes", 4096, 0, long.MaxValue, "The size at which a stream starts a new packed node. 0 means no limit.");

    public StreamLimits Limits => new(NodeMaxEntries.Value, NodeMaxBytes.Value);

    /// <summary>How many entries approximate trimming may remove when the command gives no LIMIT: about a hundred nodes.</summary>
    public long DefaultTrimLimit => 100 * (NodeMaxEntries.Value == 0 ? 100 : Math.Min(NodeMaxEntries.Value, 10_000));
}
