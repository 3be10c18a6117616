namespace Threaded.Modules;

/// <summary>A value of a module's own data type. The server never uses one value on two threads at once.</summary>
public interface IModuleValue
{
    /// <summary>Roughly the bytes that it holds, for MEMORY USAGE and <c>maxmemory</c>. It is read after every change, so keep it cheap.</summary>
    long MemoryBytes { get; }

    /// <summary>Writes the whole value, for snapshots, replicas, DUMP and COPY. Equal values should give equal bytes, up to 2 GB of them.</summary>
    void Save(BinaryWriter writer);
}
