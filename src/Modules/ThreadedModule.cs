namespace Threaded.Modules;

/// <summary>
/// An extension of the server. An assembly for <c>loadmodule</c> has exactly one public subclass, with a constructor that takes
/// no arguments. Its methods that have a <see cref="ModuleCommandAttribute"/> become commands. An instance serves one server.
/// </summary>
/// <param name="name">Letters, digits, <c>-</c> and <c>_</c>. It is also the prefix of the module's settings.</param>
/// <param name="version">What MODULE LIST shows.</param>
public abstract class ThreadedModule(string name, int version)
{
    /// <summary>What MODULE LIST and MODULE UNLOAD call it.</summary>
    public string Name { get; } = name;

    /// <summary>What MODULE LIST shows.</summary>
    public int Version { get; } = version;

    /// <summary>Adds everything but the commands. If it throws, the load fails and nothing stays registered.</summary>
    public virtual void Load(ModuleContext context)
    {
    }

    /// <summary>Releases what <see cref="Load"/> acquired: after MODULE UNLOAD, when the server stops, or if the load is refused later on.</summary>
    public virtual void Unload()
    {
    }
}
