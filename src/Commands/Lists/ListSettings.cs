using Threaded.Storage.Lists;

namespace Threaded.Commands.Lists;

internal sealed class ListSettings : ISettingGroup
{
    public Setting<int> MaxListpackSize { get; } = Declare.Integer(
        "list-max-listpack-size", -2, int.MinValue, int.MaxValue,
        "The size of a small list, and of each node of a long one: a number of elements, or -1 to -5 for 4, 8, 16, 32 or 64 KB.",
        alias: "list-max-ziplist-size");

    public Setting<int> CompressDepth { get; } = Declare.Integer(
        "list-compress-depth", 0, 0, int.MaxValue, "Compress a long list except for this many nodes at each end. 0 compresses nothing.");

    /// <summary>See <see cref="ListLimits.PlainThreshold"/>. Change it under every turn.</summary>
    public long PlainThreshold { get; set; }

    public ListLimits Limits => new(MaxListpackSize.Value, CompressDepth.Value, PlainThreshold);
}
