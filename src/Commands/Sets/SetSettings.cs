using Threaded.Storage.Sets;

namespace Threaded.Commands.Sets;

internal sealed class SetSettings : ISettingGroup
{
    public Setting<long> MaxIntsetEntries { get; } = Declare.Long(
        "set-max-intset-entries", SetLimits.Default.MaxIntsetEntries, 0, long.MaxValue, "The most members of a set that is kept as a sorted array of integers.");

    public Setting<long> MaxListpackEntries { get; } = Declare.Long(
        "set-max-listpack-entries", SetLimits.Default.MaxListpackEntries, 0, long.MaxValue, "The most members of a set that is kept as a listpack.");

    public Setting<long> MaxListpackValue { get; } = Declare.Long(
        "set-max-listpack-value", SetLimits.Default.MaxListpackValue, 0, long.MaxValue, "The longest member of a set that is kept as a listpack.");

    public SetLimits Limits => new(MaxIntsetEntries.Value, MaxListpackEntries.Value, MaxListpackValue.Value);
}
