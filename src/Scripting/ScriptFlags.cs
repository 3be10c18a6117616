namespace Threaded.Scripting;

/// <summary>What a script says about itself, in its shebang or when it is registered. The names, up to Unstated, are these in kebab case.</summary>
[Flags]
internal enum ScriptFlags
{
    None = 0,
    NoWrites = 1 << 0,
    AllowOom = 1 << 1,
    AllowStale = 1 << 2,
    NoCluster = 1 << 3,
    AllowCrossSlotKeys = 1 << 4,

    /// <summary>It touches only the keys that it is given, so it takes only their turns.</summary>
    DeclaredKeysOnly = 1 << 5,

    /// <summary>It has no shebang, so nothing is known in advance and each command is judged as it comes.</summary>
    Unstated = 1 << 6,

    /// <summary>The engine has proved that it touches only the keys that it is given, and keeps no state between runs.</summary>
    Proven = 1 << 7,

    /// <summary>Another client can change what it runs or reads, by replacing its library or through cjson's settings, without any key's turn.</summary>
    Changeable = 1 << 8,
}

internal static class ScriptFlagNames
{
    private static readonly (ScriptFlags Flag, string Name)[] Named =
        [.. Enum.GetValues<ScriptFlags>().Where(flag => flag is > ScriptFlags.None and < ScriptFlags.Unstated).Select(flag => (flag, Declare.NameOf(flag)))];

    /// <summary>Whether the turns of its declared keys are all that it needs, so that it may run beside other scripts.</summary>
    public static bool KeepsToItsKeys(this ScriptFlags flags) => (flags & (ScriptFlags.DeclaredKeysOnly | ScriptFlags.Proven)) != 0;

    /// <summary>Adds <see cref="ScriptFlags.Proven"/> if nothing stands in its way, and logs the outcome so that the author can see it.</summary>
    public static ScriptFlags WithProof(this ScriptFlags flags, string? obstacle, string subject, ServerLog log)
    {
        if (flags.HasFlag(ScriptFlags.DeclaredKeysOnly)) return flags;
        log.Verbose(obstacle is null ? $"{subject} uses only its KEYS, and runs in parallel." : $"{subject} runs one at a time: {obstacle}.");
        return obstacle is null ? flags | ScriptFlags.Proven : flags;
    }

    /// <summary>
    /// The flags of one EVAL or FCALL. A proof goes unused without keys, since nothing could wait for a script that holds no turn,
    /// and in a transaction if it may change between queueing and EXEC, or between two commands of the transaction.
    /// </summary>
    public static ScriptFlags ForCall(this ScriptFlags flags, Arguments invocation, bool isInTransaction) =>
        invocation[2] is [(byte)'0'] || (isInTransaction && flags.HasFlag(ScriptFlags.Changeable)) ? flags & ~ScriptFlags.Proven : flags;

    /// <summary><see cref="ScriptFlags.None"/> if there is no such flag.</summary>
    public static ScriptFlags Parse(string name, StringComparison comparison) => Array.Find(Named, named => named.Name.Equals(name, comparison)).Flag;

    public static string[] Of(ScriptFlags flags) => [.. Named.Where(named => flags.HasFlag(named.Flag)).Select(named => named.Name)];
}
