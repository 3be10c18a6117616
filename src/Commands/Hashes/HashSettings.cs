using Threaded.Storage.Hashes;

namespace Threaded.Commands.Hashes;

internal sealed class HashSettings : ISettingGroup
{
    public Setting<long> MaxListpackEntries { get; } = Declare.Long(
        "hash-max-listpack-entries", 512, 0, long.MaxValue, "The most fields that a hash keeps in the compact encoding.", alias: "hash-max-ziplist-entries");

    public Setting<long> MaxListpackValue { get; } = Declare.Bytes(
        "hash-max-listpack-value", 64, 0, long.MaxValue, "The longest field or value that a hash keeps in the compact encoding.", alias: "hash-max-ziplist-value");

    public HashLimits Limits => new(MaxListpackEntries.Value, MaxListpackValue.Value);
}
