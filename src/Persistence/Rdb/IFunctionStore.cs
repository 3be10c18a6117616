namespace Threaded.Persistence.Rdb;

/// <summary>What becomes of the function libraries that are there when others arrive.</summary>
internal enum LibraryPolicy
{
    /// <summary>They all go.</summary>
    Flush,

    /// <summary>They all stay, and a name that is taken is an error.</summary>
    Append,

    /// <summary>Those with the same names go.</summary>
    Replace,
}

/// <summary>The function libraries, which travel in snapshots beside the keys. Every turn is held for both members.</summary>
internal interface IFunctionStore : IService
{
    /// <summary>Each library's source code. The arrays must never change.</summary>
    IReadOnlyList<byte[]> Sources { get; }

    /// <summary>Installs all of the libraries, or changes nothing and says why.</summary>
    bool TryInstall(Keyspace keyspace, IReadOnlyList<byte[]> sources, LibraryPolicy policy, out string error);
}
