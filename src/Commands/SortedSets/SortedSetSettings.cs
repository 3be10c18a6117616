using Threaded.Storage.SortedSets;

namespace Threaded.Commands.SortedSets;

internal sealed class SortedSetSettings : ISettingGroup
{
    public Setting<long> MaxListpackEntries { get; } = Declare.Long(
        "zset-max-listpack-entries", 128, 0, long.MaxValue, "The most members that a sorted set keeps in the compact encoding.",
        alias: "zset-max-ziplist-entries");

    public Setting<long> MaxListpackValueBytes { get; } = Declare.Bytes(
        "zset-max-listpack-value", 64, 0, long.MaxValue, "The longest member that a sorted set keeps in the compact encoding.",
        alias: "zset-max-ziplist-value");

    public SortedSetLimits Limits => new(MaxListpackEntries.Value, MaxListpackValueBytes.Value);
}
