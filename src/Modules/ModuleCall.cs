using Threaded.Modules.Host;

namespace Threaded.Modules;

/// <summary>
/// One run of a module's command or timer. All that it does is atomic. A command reaches only the keys that it declares, unless
/// it has <see cref="CommandTraits.WholeKeyspace"/>. Values must not be used after the handler has returned.
/// </summary>
public readonly ref struct ModuleCall
{
    private readonly ModuleScope _scope;

    internal ModuleCall(ModuleScope scope, Arguments arguments)
    {
        _scope = scope;
        Arguments = new ModuleArguments(arguments);
    }

    /// <summary>The command's words, its name first. A timer has none.</summary>
    public ModuleArguments Arguments { get; }

    /// <summary>False in a command without <see cref="CommandTraits.Write"/>, and in a timer on a replica.</summary>
    public bool CanWrite => _scope.CanWrite;

    /// <summary>The value at a key, which must not be changed, or null if there is no such key.</summary>
    /// <exception cref="ModuleException">The key holds another type.</exception>
    public T? Read<T>(ReadOnlySpan<byte> key) where T : class, IModuleValue => _scope.Read<T>(key);

    /// <summary>The value at a key, to be changed, or null if there is no such key. The key counts as changed from here on.</summary>
    /// <exception cref="ModuleException">The key holds another type.</exception>
    public T? Edit<T>(ReadOnlySpan<byte> key) where T : class, IModuleValue => _scope.Edit<T>(key);

    /// <summary>Puts a new value at a key, in place of whatever it held and without an expiry time. The call may go on changing it.</summary>
    public void Store<T>(ReadOnlySpan<byte> key, T value) where T : class, IModuleValue => _scope.Store(key, value);

    /// <summary>Runs a command with the caller's ACL permissions, as a script would. An error comes back as a reply.</summary>
    public ModuleReply Run(params ReadOnlySpan<CommandWord> words) => _scope.Run(words);

    /// <summary>
    /// Has replicas and the AOF receive the values that this call changes, and not the command. Use it when the outcome depends
    /// on more than the arguments and the data: on the time, chance or a setting.
    /// </summary>
    public void ReplicateValues() => _scope.ReplicatesValues = true;

    /// <summary>
    /// Return this to block the client until one of some keys changes. The handler then runs again. The reply after the timeout is
    /// null, as it is at once inside a transaction or script.
    /// </summary>
    /// <param name="firstKey">The index of the first of the key arguments.</param>
    /// <param name="keyCount">How many of them stand in a row.</param>
    /// <param name="timeout">Zero for no limit.</param>
    public ModuleReply WaitForKeys(int firstKey, int keyCount, TimeSpan timeout)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(keyCount);
        for (int index = 0; index < keyCount; index++) _scope.CheckReach(Arguments[firstKey + index]);
        return _scope.WaitFor(new ModuleWait(timeout, firstKey, keyCount, Work: null));
    }

    /// <summary>
    /// Return this to block the client until <paramref name="work"/>, which runs on the thread pool, has the reply. After the timeout
    /// the reply is null. Inside a transaction or script it is null at once, and the work does not start.
    /// </summary>
    /// <param name="work">Its token is cancelled once nobody waits any more.</param>
    /// <param name="timeout">Zero for no limit.</param>
    public ModuleReply WaitFor(Func<CancellationToken, Task<ModuleReply>> work, TimeSpan timeout)
    {
        ArgumentNullException.ThrowIfNull(work);
        return _scope.WaitFor(new ModuleWait(timeout, 0, 0, work));
    }
}
