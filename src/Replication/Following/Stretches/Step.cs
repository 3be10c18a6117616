namespace Threaded.Replication.Following.Stretches;

internal enum StepKind : byte
{
    /// <summary>A write to one key.</summary>
    OneKey,

    /// <summary>One key of the multi-key command that follows in the same list.</summary>
    Key,

    /// <summary>One key of a command that spans parts, and so runs <see cref="InOrder"/>.</summary>
    SharedKey,

    /// <summary>A write to several keys, all in one part.</summary>
    ManyKeys,

    /// <summary>A command that the link's thread runs once the parts are done, in the order of the stream.</summary>
    InOrder,

    /// <summary>A command that a part has run, and whose effects it keeps for the AOF.</summary>
    Applied,
    Multi,
    Exec,
    Select,

    /// <summary>A command that cannot be in a stretch at all.</summary>
    Obstacle,
}

/// <summary>
/// A command, or one of its keys, as the thread that parsed it tells the thread that runs it. It does not say where the arguments are,
/// since finding them again costs less than handing more cache lines to another core.
/// </summary>
internal struct Step
{
    /// <summary>The <see cref="Database"/> until a chunk's first SELECT, since the chunks before it are parsed at the same time.</summary>
    public const short InheritedDatabase = -1;

    public ulong Hash;

    /// <summary>Where the command's bytes start, which is also its rank in the stream.</summary>
    public int Start;
    public ushort KeyIndex;
    public ushort CommandId;
    public short Slot;
    public short Database;
    public byte Shard;
    public StepKind Kind;

    public readonly KeyRoute Route => new(Hash, KeyIndex, Shard, Slot);
}
