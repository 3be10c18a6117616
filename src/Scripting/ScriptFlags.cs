namespace Threaded.Scripting;

/// <summary>What a script says about itself, in its shebang or when it is registered. The names are these in kebab case.</summary>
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
}

internal static class ScriptFlagNames
{
    private static readonly (ScriptFlags Flag, string Name)[] Named =
        [.. Enum.GetValues<ScriptFlags>().Where(flag => flag is not (ScriptFlags.None or ScriptFlags.Unstated or ScriptFlags.Proven)).Select(flag => (flag, Declare.NameOf(flag)))];

    /// <summary>Whether the turns of its declared keys are all that it needs, so that it may run beside other scripts.</summary>
    public static bool KeepsToItsKeys(this ScriptFlags flags) => (flags & (ScriptFlags.DeclaredKeysOnly | ScriptFlags.Proven)) != 0;

    /// <summary><see cref="ScriptFlags.None"/> if there is no such flag.</summary>
    public static ScriptFlags Parse(string name, StringComparison comparison) => Array.Find(Named, named => named.Name.Equals(name, comparison)).Flag;

    public static string[] Of(ScriptFlags flags) => [.. Named.Where(named => flags.HasFlag(named.Flag)).Select(named => named.Name)];
}
