using Threaded.Modules;
using static Threaded.Modules.CommandTraits;

namespace Threaded.Samples.Bloom;

/// <summary>Bloom filters, under RedisBloom's command names. A filter does not grow.</summary>
public sealed class BloomModule() : ThreadedModule("bloom", version: 1)
{
    private ModuleSetting<long> _capacity = null!;
    private ModuleSetting<double> _errorRate = null!;

    public override void Load(ModuleContext context)
    {
        context.AddDataType("bloom-thr", BloomFilter.FormatVersion, BloomFilter.Load);
        _capacity = context.AddSetting("capacity", 10_000L, capacity => capacity > 0);
        _errorRate = context.AddSetting("error-rate", 0.01, BloomFilter.IsValidErrorRate);
    }

    [ModuleCommand("BF.RESERVE", Arity = 4, Traits = Write | DenyOom, Syntax = "key error-rate capacity", Summary = "Creates an empty filter.")]
    [ModuleKey(1, KeyAccess.Write)]
    private static ModuleReply Reserve(ModuleCall call)
    {
        if (call.Read<BloomFilter>(call.Arguments[1]) is not null) return ModuleReply.Error("ERR item exists");
        call.Store(call.Arguments[1], BloomFilter.Create(call.Arguments.ParseInteger(3), call.Arguments.ParseDouble(2)));
        return ModuleReply.Ok;
    }

    [ModuleCommand("BF.ADD", Arity = 3, Traits = Write | DenyOom | Fast, Syntax = "key item", Summary = "Adds an item, and tells whether it was new.")]
    [ModuleKey(1, KeyAccess.ReadWrite)]
    private ModuleReply Add(ModuleCall call) => AddItem(call, 2);

    [ModuleCommand("BF.MADD", Arity = -3, Traits = Write | DenyOom, Syntax = "key item [item ...]", Summary = "Adds items, and tells which were new.")]
    [ModuleKey(1, KeyAccess.ReadWrite)]
    private ModuleReply AddMany(ModuleCall call) => ForEachItem(call, AddItem);

    [ModuleCommand("BF.EXISTS", Arity = 3, Traits = ReadOnly | Fast, Syntax = "key item", Summary = "Tells whether an item may have been added.")]
    [ModuleKey(1, KeyAccess.Read)]
    private static ModuleReply Exists(ModuleCall call) => FindItem(call, 2);

    [ModuleCommand("BF.MEXISTS", Arity = -3, Traits = ReadOnly, Syntax = "key item [item ...]", Summary = "Tells which items may have been added.")]
    [ModuleKey(1, KeyAccess.Read)]
    private static ModuleReply ExistMany(ModuleCall call) => ForEachItem(call, FindItem);

    [ModuleCommand("BF.INFO", Arity = 2, Traits = ReadOnly | Fast, Syntax = "key", Summary = "Describes a filter.")]
    [ModuleKey(1, KeyAccess.Read)]
    private static ModuleReply Info(ModuleCall call) => call.Read<BloomFilter>(call.Arguments[1]) is { } filter
        ? ModuleReply.Map(
            ModuleReply.Status("Capacity"), ModuleReply.Integer(filter.Capacity),
            ModuleReply.Status("Size"), ModuleReply.Integer(filter.MemoryBytes),
            ModuleReply.Status("Number of items inserted"), ModuleReply.Integer(filter.Count))
        : ModuleReply.Error("ERR not found");

    private static ModuleReply ForEachItem(ModuleCall call, Func<ModuleCall, int, ModuleReply> handle)
    {
        var replies = new ModuleReply[call.Arguments.Count - 2];
        for (int index = 0; index < replies.Length; index++) replies[index] = handle(call, index + 2);
        return ModuleReply.Array(replies);
    }

    private static ModuleReply FindItem(ModuleCall call, int index) =>
        ModuleReply.Integer(call.Read<BloomFilter>(call.Arguments[1])?.MayContain(call.Arguments[index]) == true ? 1 : 0);

    private ModuleReply AddItem(ModuleCall call, int index)
    {
        ReadOnlySpan<byte> key = call.Arguments[1], item = call.Arguments[index];
        BloomFilter? existing = call.Read<BloomFilter>(key);
        if (existing?.MayContain(item) == true) return ModuleReply.Integer(0);
        if (existing is null)
        {
            // A replica's settings may differ, so it must get the filter itself.
            call.ReplicateValues();
            call.Store(key, BloomFilter.Create(_capacity.Value, _errorRate.Value));
        }
        call.Edit<BloomFilter>(key)!.Add(item);
        return ModuleReply.Integer(1);
    }
}
