using static Threaded.Engine.Table.CommandFlags;
using static Threaded.Engine.Table.KeyFlags;

namespace Threaded.Commands.Keys;

[CommandGroup("generic", AclCategories.Keyspace)]
internal static class ObjectCommands
{
    [Command("OBJECT ENCODING", Arity = 3, Flags = ReadOnly, Since = "2.2.3", Syntax = "key", Tips = "nondeterministic_output", Summary = "Names the encoding of a key's value.")]
    [Key(2, RO)]
    public static void Encoding(ref Call call)
    {
        if (TryInspect(ref call, out Record record)) call.Reply.Bulk(record.Operations.EncodingName(record));
    }

    [Command("OBJECT REFCOUNT", Arity = 3, Flags = ReadOnly, Since = "2.2.3", Syntax = "key", Tips = "nondeterministic_output",
        Summary = "Counts the keys that hold a value, which is always one: values are never shared.")]
    [Key(2, RO)]
    public static void ReferenceCount(ref Call call)
    {
        if (TryInspect(ref call, out _)) call.Reply.Integer(1);
    }

    [Command("OBJECT IDLETIME", Arity = 3, Flags = ReadOnly, Since = "2.2.3", Syntax = "key", Tips = "nondeterministic_output", Summary = "Tells how many seconds ago a key was last used.")]
    [Key(2, RO)]
    public static void IdleTime(ref Call call)
    {
        if (TryInspect(ref call, out Record record)) call.Reply.Integer(call.Server.AccessClock.IdleSeconds(record));
    }

    private static bool TryInspect(ref Call call, out Record record)
    {
        record = call.Keyspace.Read(call.Key(2), touch: false);
        if (!record.Exists) call.Reply.Null();
        return record.Exists;
    }
}
