namespace Threaded.Modules;

/// <summary>Says which arguments of a command are keys. Locking, cluster routing, ACL and COMMAND GETKEYS all follow it.</summary>
/// <param name="index">The first key. The command's name is at 0.</param>
/// <param name="access">The ACL permissions that the keys need.</param>
[AttributeUsage(AttributeTargets.Method, AllowMultiple = true)]
public sealed class ModuleKeyAttribute(int index, KeyAccess access) : Attribute
{
    /// <summary>The first key.</summary>
    public int Index { get; } = index;

    /// <summary>The ACL permissions that the keys need.</summary>
    public KeyAccess Access { get; } = access;

    /// <summary>The last key, relative to the first, or to the end if negative: -1 is the final argument.</summary>
    public int Last { get; init; }

    /// <summary>The distance between keys: 2 for <c>key value [key value ...]</c>.</summary>
    public int Step { get; init; } = 1;
}

/// <summary>What a command does with a key.</summary>
public enum KeyAccess
{
    /// <summary>It reveals the value.</summary>
    Read,

    /// <summary>It changes the value without revealing it.</summary>
    Write,

    /// <summary>It does both.</summary>
    ReadWrite,
}
