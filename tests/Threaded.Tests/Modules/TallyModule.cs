using Threaded.Modules;
using static Threaded.Modules.CommandTraits;

namespace Threaded.Tests.Modules;

/// <summary>A number that cannot be saved while it is 13.</summary>
internal sealed class Tally(long number) : IModuleValue
{
    public long Number { get; set; } = number;

    public long MemoryBytes => Number;

    public void Save(BinaryWriter writer) => writer.Write(Number == 13 ? throw new InvalidOperationException("unlucky") : Number);
}

/// <summary>Uses every way in which a command can reach the server.</summary>
internal sealed class TallyModule(bool hasType = true) : ThreadedModule("tally", version: 2)
{
    public TaskCompletionSource<ModuleReply> Answer { get; } = new();

    public TaskCompletionSource Cancelled { get; } = new();

    public ModuleContext Context { get; private set; } = null!;

    public override void Load(ModuleContext context)
    {
        Context = context;
        if (hasType) context.AddDataType("tally-num", version: 2, (reader, _) => new Tally(reader.ReadInt64()));
    }

    [ModuleCommand("T.ADD", Arity = 3, Traits = Write, Syntax = "key amount", Summary = "Adds.")]
    [ModuleKey(1, KeyAccess.ReadWrite)]
    private static ModuleReply Add(ModuleCall call) => ModuleReply.Integer(Open(call).Number += call.Arguments.ParseInteger(2));

    [ModuleCommand("T.GET", Arity = 2, Traits = ReadOnly)]
    [ModuleKey(1, KeyAccess.Read)]
    private static ModuleReply Get(ModuleCall call) => call.Read<Tally>(call.Arguments[1]) is { } tally ? ModuleReply.Integer(tally.Number) : ModuleReply.Null;

    [ModuleCommand("T.RANDOM", Arity = 2, Traits = Write)]
    [ModuleKey(1, KeyAccess.Write)]
    private static ModuleReply Scramble(ModuleCall call)
    {
        call.ReplicateValues();
        return ModuleReply.Integer(Open(call).Number = Random.Shared.Next(100, 100_000));
    }

    [ModuleCommand("T.MIXED", Arity = 3, Traits = Write)]
    [ModuleKey(1, KeyAccess.ReadWrite, Last = 1)]
    private static ModuleReply Mixed(ModuleCall call)
    {
        Tally tally = Open(call);
        tally.Number += 100;
        call.Run("EXPIRE", call.Arguments[1], 1000);
        tally.Number += call.Run("INCR", call.Arguments[2]).ToInteger();
        return ModuleReply.Integer(tally.Number);
    }

    [ModuleCommand("T.CRASH", Arity = 2, Traits = Write)]
    [ModuleKey(1, KeyAccess.Write)]
    private static ModuleReply Crash(ModuleCall call)
    {
        Open(call).Number += 7;
        throw new InvalidOperationException("on purpose");
    }

    [ModuleCommand("T.RUN", Arity = -3, Traits = Write)]
    [ModuleCommand("T.RUN_RO", Arity = -3, Traits = ReadOnly)]
    [ModuleCommand("T.RUN_ANY", Arity = -3, Traits = Write | WholeKeyspace)]
    [ModuleKey(1, KeyAccess.ReadWrite)]
    private static ModuleReply Run(ModuleCall call)
    {
        var words = new CommandWord[call.Arguments.Count - 2];
        for (int index = 0; index < words.Length; index++) words[index] = call.Arguments[index + 2];
        return call.Run(words);
    }

    [ModuleCommand("T.FOREVER", Arity = 1)]
    private static ModuleReply Recurse(ModuleCall call) => call.Run("T.FOREVER");

    [ModuleCommand("T.TAKE", Arity = -3, Traits = Write | Blocks)]
    [ModuleKey(2, KeyAccess.ReadWrite, Last = -1)]
    private static ModuleReply Take(ModuleCall call)
    {
        for (int index = 2; index < call.Arguments.Count; index++)
        {
            if (call.Run("LPOP", call.Arguments[index]) is { Kind: not ReplyKind.Null } element) return element;
        }
        return call.WaitForKeys(2, call.Arguments.Count - 2, TimeSpan.FromMilliseconds(call.Arguments.ParseInteger(1)));
    }

    [ModuleCommand("T.ASK", Arity = 2, Traits = Blocks)]
    private ModuleReply Ask(ModuleCall call) => call.WaitFor(
        token =>
        {
            token.Register(() => Cancelled.TrySetResult());
            return Answer.Task;
        },
        TimeSpan.FromMilliseconds(call.Arguments.ParseInteger(1)));

    [ModuleCommand("SHOW KINDS", Arity = 2, Summary = "Shows each kind of reply.")]
    private static ModuleReply Kinds(ModuleCall call) => ModuleReply.Array(
        ModuleReply.Null, ModuleReply.Status("two\nlines"), ModuleReply.Double(1.5), ModuleReply.Map(ModuleReply.Bulk("a"), ModuleReply.Integer(1)));

    private static Tally Open(ModuleCall call)
    {
        if (call.Edit<Tally>(call.Arguments[1]) is null) call.Store(call.Arguments[1], new Tally(0));
        return call.Edit<Tally>(call.Arguments[1])!;
    }
}
