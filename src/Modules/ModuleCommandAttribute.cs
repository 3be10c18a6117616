namespace Threaded.Modules;

/// <summary>
/// Declares a command on a method <c>ModuleReply Name(ModuleCall call)</c> of a <see cref="ThreadedModule"/>. Calls with different
/// keys run on several threads at once.
/// </summary>
/// <param name="name">Such as "BF.ADD", or "QUEUE PUSH" for a subcommand.</param>
[AttributeUsage(AttributeTargets.Method, AllowMultiple = true)]
public sealed class ModuleCommandAttribute(string name) : Attribute
{
    /// <summary>The one or two words that start the command.</summary>
    public string Name { get; } = name;

    /// <summary>The number of words, names included. A negative number means "at least".</summary>
    public required int Arity { get; init; }

    /// <summary>They decide where and when it may run, and its ACL categories.</summary>
    public CommandTraits Traits { get; init; }

    /// <summary>The arguments after the name, for COMMAND DOCS, as in <c>key item [item ...]</c>.</summary>
    public string Syntax { get; init; } = "";

    /// <summary>One sentence for COMMAND DOCS.</summary>
    public string Summary { get; init; } = "";
}

/// <summary>What a command does and needs.</summary>
[Flags]
public enum CommandTraits
{
    /// <summary>It touches no data.</summary>
    None = 0,

    /// <summary>It may change data, so replicas refuse it. ACL category <c>@write</c>.</summary>
    Write = 1 << 0,

    /// <summary>It only reads data. ACL category <c>@read</c>.</summary>
    ReadOnly = 1 << 1,

    /// <summary>It may use more memory, so it is refused above <c>maxmemory</c>.</summary>
    DenyOom = 1 << 2,

    /// <summary>ACL categories <c>@admin</c> and <c>@dangerous</c>.</summary>
    Admin = 1 << 3,

    /// <summary>ACL category <c>@fast</c>, in place of <c>@slow</c>.</summary>
    Fast = 1 << 4,

    /// <summary>It may make its client wait. ACL category <c>@blocking</c>.</summary>
    Blocks = 1 << 5,

    /// <summary>Scripts and other modules may not call it.</summary>
    NoScript = 1 << 6,

    /// <summary>It may use keys that it does not declare. No other command runs at the same time.</summary>
    WholeKeyspace = 1 << 7,
}
