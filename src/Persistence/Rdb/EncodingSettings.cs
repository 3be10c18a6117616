using Threaded.Commands.Hashes;
using Threaded.Commands.Lists;
using Threaded.Commands.Sets;
using Threaded.Commands.SortedSets;

namespace Threaded.Persistence.Rdb;

/// <summary>Gathers the settings that decide which encoding a loaded value gets.</summary>
internal sealed class EncodingSettings(ListSettings lists, SetSettings sets, SortedSetSettings sortedSets, HashSettings hashes, ModuleTypes modules)
{
    public ValueLimits Limits => new(lists.Limits, sets.Limits, sortedSets.Limits, hashes.Limits, modules);
}
