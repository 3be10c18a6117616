namespace Threaded.Persistence.Rdb;

/// <summary>The function libraries, which travel in snapshots beside the keys. Every turn is held for both members.</summary>
internal interface IFunctionStore : IService
{
    /// <summary>Each library's source code. The arrays must never change.</summary>
    IReadOnlyList<byte[]> Sources { get; }

    /// <summary>Installs all of the libraries, or changes nothing and says why.</summary>
    /// <param name="keepsOthers">Whether libraries with other names stay.</param>
    bool TryInstall(Keyspace keyspace, IReadOnlyList<byte[]> sources, bool keepsOthers, out string error);
}
